//! The text form of a timing trace: a header line, then a line for each µop. See `docs/formats.md`.

use super::timing::{Annotations, Header, Regime, TimedUop, Uops};
use crate::base::{Error, Input, Result, VirtualLine};
use crate::detailed::Role;
use std::io::{self, Write};

const MAGIC: &str = "badco-timing";
const VERSION: u32 = 2;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

pub fn is_text_form(head: &[u8]) -> bool {
    head.strip_prefix(BYTE_ORDER_MARK).unwrap_or(head).starts_with(MAGIC.as_bytes())
}

pub fn write_header(output: &mut impl Write, header: &Header) -> io::Result<()> {
    let core = header.core.as_ref().map(|core| format!(" {core}")).unwrap_or_default();
    let (regime, annotated) = (header.regime.name(), if header.annotated { " annotated" } else { "" });
    writeln!(output, "{MAGIC} {VERSION} {regime}{annotated}{core}")?;
    writeln!(output, "# ip flags issue complete retire role:address... note=value...")
}

pub fn write_uop(output: &mut impl Write, uop: &TimedUop) -> io::Result<()> {
    let flags = [["+", "-"], ["s+", "s"]][usize::from(uop.is_store)][usize::from(uop.ends_instruction)];
    write!(output, "{:x} {flags} {} {} {}", uop.ip, uop.issue, uop.complete, uop.retire)?;
    uop.requests.iter().try_for_each(|(role, line)| write!(output, " {}:{:x}", role.name(), line.address()))?;
    write_notes(output, &uop.notes)?;
    writeln!(output)
}

fn write_notes(output: &mut impl Write, notes: &Annotations) -> io::Result<()> {
    if notes.address != 0 {
        write!(output, " address={:x} size={}", notes.address, notes.size)?;
    }
    if notes.prefetched != 0 {
        write!(output, " prefetched={:x}", notes.prefetched)?;
    }
    notes.producers.iter().try_for_each(|distance| write!(output, " after={distance}"))?;
    if notes.registers > 0 {
        write!(output, " registers={}", notes.registers)?;
    }
    match (notes.mispredicted, notes.fetch_bubble) {
        (true, _) => write!(output, " bubble=mispredicted"),
        (false, 0) => Ok(()),
        (false, cycles) => write!(output, " bubble={cycles}"),
    }
}

fn reject(input: &Input, line: u64, cause: String) -> Error {
    let remedy = "write each µop as `IP FLAGS ISSUE COMPLETE RETIRE ROLE:ADDRESS...`, as `badco capture --text` does";
    Error::input(format!("{}: line {line}", input.name()), cause, remedy)
}

pub fn read(mut input: Input) -> Result<(Header, impl Uops + Send)> {
    let (header, mut number) = (read_header(&mut input)?, 1);
    let mut next = move || -> Result<Option<TimedUop>> {
        while let Some(line) = input.line()? {
            let line = String::from_utf8_lossy(line);
            number += 1;
            if let Some(content) = line.split('#').next().filter(|content| !content.is_empty()) {
                return parse_uop(content).map(Some).map_err(|cause| reject(&input, number, cause));
            }
        }
        Ok(None)
    };
    Ok((header, std::iter::from_fn(move || next().transpose())))
}

fn read_header(input: &mut Input) -> Result<Header> {
    let line = String::from_utf8_lossy(input.line()?.unwrap_or_default()).into_owned();
    let reject = |cause| reject(input, 1, cause);
    let (words, core) = line.split_at(line.find('{').unwrap_or(line.len()));
    let mut words: Vec<&str> = words.split_whitespace().collect();
    let annotated = words.pop_if(|word| *word == "annotated").is_some();
    let [_, version, regime] = words[..] else {
        return Err(reject(format!("the header is not `{MAGIC} {VERSION} t0` or `{MAGIC} {VERSION} tl`")));
    };
    let version: u32 = version.parse().map_err(|_| reject(format!("`{version}` is not a format version")))?;
    if version > VERSION {
        return Err(Error::too_new(input.name(), version, VERSION));
    }
    let known = Regime::BOTH.into_iter().find(|known| known.name().eq_ignore_ascii_case(regime));
    let regime = known.ok_or_else(|| reject(format!("`{regime}` is neither t0 nor tl")))?;
    let core = (!core.is_empty()).then(|| serde_json::from_str(core)).transpose();
    let core = core.map_err(|error| reject(format!("the core is not valid JSON: {error}")))?;
    Ok(Header { regime, core, annotated })
}

fn parse_uop(line: &str) -> std::result::Result<TimedUop, String> {
    let mut fields = line.split_whitespace();
    let mut next = |name: &str| fields.next().ok_or(format!("the {name} is missing"));
    let (ip, flags) = (hexadecimal(next("instruction pointer")?)?, next("flags field")?);
    if !flags.chars().all(|flag| "-sS+".contains(flag)) {
        return Err(format!("`{flags}` is not made of the flags `s` and `+`, or `-` for none"));
    }
    let mut cycle = |name: &str| {
        next(name).and_then(|text| text.parse().map_err(|_| format!("the {name} `{text}` is not a whole number")))
    };
    let (issue, complete, retire) = (cycle("issue time")?, cycle("completion time")?, cycle("retirement time")?);
    let (is_store, ends_instruction) = (flags.contains(['s', 'S']), !flags.contains('+'));
    let mut uop = TimedUop { ip, is_store, ends_instruction, issue, complete, retire, ..TimedUop::default() };
    for field in fields {
        match field.split_once('=') {
            Some((name, value)) => {
                parse_note(name, value, &mut uop.notes).ok_or(format!("`{field}` is not a valid note"))?
            }
            None if uop.requests.len() < TimedUop::MAX_REQUESTS => uop.requests.push(parse_request(field)?),
            None => return Err(format!("a µop may carry at most {} requests", TimedUop::MAX_REQUESTS)),
        }
    }
    Ok(uop)
}

fn parse_note(name: &str, value: &str, notes: &mut Annotations) -> Option<()> {
    match (name, value) {
        ("address", _) => notes.address = hexadecimal(value).ok()?,
        ("prefetched", _) => notes.prefetched = hexadecimal(value).ok()?,
        ("registers", _) => notes.registers = value.parse().ok().filter(|&count| count <= 4)?,
        ("size", _) => notes.size = value.parse().ok()?,
        ("after", _) => notes.producers.try_push(value.parse().ok()?).ok()?,
        ("bubble", "mispredicted") => notes.mispredicted = true,
        ("bubble", _) => notes.fetch_bubble = value.parse().ok()?,
        _ => return None,
    }
    Some(())
}

fn parse_request(field: &str) -> std::result::Result<(Role, VirtualLine), String> {
    let (name, address) = field.split_once(':').ok_or(format!("`{field}` is not ROLE:ADDRESS"))?;
    let role = Role::ALL.into_iter().find(|role| role.name().eq_ignore_ascii_case(name));
    let role = role.ok_or_else(|| format!("`{name}` is none of the roles {}", Role::ALL.map(Role::name).join(", ")))?;
    Ok((role, VirtualLine::containing(hexadecimal(address)?)))
}

fn hexadecimal(text: &str) -> std::result::Result<u64, String> {
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    u64::from_str_radix(digits, 16).map_err(|_| format!("`{text}` is not a hexadecimal address"))
}
