//! The font of the charts: its widths, and the part of it that a PDF embeds.

use pdf_writer::types::{CidFontType, FontFlags, SystemInfo, UnicodeCmap};
use pdf_writer::{Name, Pdf, Rect, Ref, Str};
use std::collections::BTreeMap;
use std::sync::LazyLock;
use subsetter::GlyphRemapper;
use ttf_parser::Face;

const IDENTITY: SystemInfo = SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };

static FACE: LazyLock<Face> =
    LazyLock::new(|| Face::parse(dejavu::sans_condensed::regular(), 0).expect("the font is valid"));

/// As a share of the font's size.
pub fn advance(character: char) -> f64 {
    let advance = FACE.glyph_hor_advance(FACE.glyph_index(character).unwrap_or_default());
    f64::from(advance.unwrap_or(0)) / f64::from(FACE.units_per_em())
}

#[derive(Default)]
pub struct Subset {
    glyphs: GlyphRemapper,
    /// By their codes in the PDF. They let a reader search and copy the text.
    characters: BTreeMap<u16, char>,
}

impl Subset {
    pub fn encode(&mut self, text: &str) -> Vec<u8> {
        let code = |character: char| {
            let code = self.glyphs.remap(FACE.glyph_index(character).unwrap_or_default().0);
            self.characters.insert(code, character);
            code.to_be_bytes()
        };
        text.chars().flat_map(code).collect()
    }

    /// Takes the numbers from `font` on.
    pub fn embed(&self, pdf: &mut Pdf, font: Ref) {
        let [glyphs, descriptor, file, unicode] = [1, 2, 3, 4].map(|step| Ref::new(font.get() + step));
        let subset = subsetter::subset(dejavu::sans_condensed::regular(), 0, &self.glyphs).expect("the font is valid");
        // Six letters tell this subset from those of a paper's other charts.
        let tag = xxhash_rust::xxh3::xxh3_64(&subset).to_le_bytes().map(|byte| b'A' + byte % 26);
        let name = [&tag[..6], b"+DejaVuSansCondensed"].concat();
        let name = Name(&name);
        let encoding = Name(b"Identity-H");
        pdf.type0_font(font).base_font(name).encoding_predefined(encoding).descendant_font(glyphs).to_unicode(unicode);
        let (mut cid_font, mut map) = (pdf.cid_font(glyphs), UnicodeCmap::new(Name(b"Custom"), IDENTITY));
        cid_font.subtype(CidFontType::Type2).base_font(name).system_info(IDENTITY).font_descriptor(descriptor);
        let mut widths = cid_font.cid_to_gid_map_predefined(Name(b"Identity")).widths();
        for (&code, &character) in &self.characters {
            widths.same(code, code, 1000.0 * advance(character) as f32);
            map.pair(code, character);
        }
        drop(widths);
        drop(cid_font);
        let (scaled, bounds) =
            (|units: i16| 1000.0 * f32::from(units) / f32::from(FACE.units_per_em()), FACE.global_bounding_box());
        pdf.font_descriptor(descriptor)
            .name(name)
            .flags(FontFlags::SYMBOLIC)
            .bbox(Rect::new(scaled(bounds.x_min), scaled(bounds.y_min), scaled(bounds.x_max), scaled(bounds.y_max)))
            .italic_angle(0.0)
            .ascent(scaled(FACE.ascender()))
            .descent(scaled(FACE.descender()))
            .cap_height(scaled(FACE.ascender()))
            .stem_v(0.0)
            .font_file2(file);
        pdf.stream(file, &subset).pair(Name(b"Length1"), subset.len() as i32);
        pdf.cmap(unicode, &map.finish());
    }
}
