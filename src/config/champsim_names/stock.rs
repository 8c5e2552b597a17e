//! The modules that ChampSim ships, for which one of badco's own may stand. `docs/champsim.md` has the evidence.

use super::release::Release::{self, August2023, December2024, Dpc4, January2022};

/// Its name, the release that brought this version, the digest of its sources, and our name.
type Version = (&'static str, Release, u64, &'static str);

fn versions(key: &str) -> &'static [Version] {
    match key {
        "policy" => &[
            ("lru", January2022, 0x0e3e_0abf_352e_aa9f, "lru"),
            ("lru", August2023, 0x79a5_f88f_a3ae_bd68, "lru"),
            ("lru", December2024, 0x7155_fb7a_5779_aa23, "lru"),
            ("random", December2024, 0x7588_fb72_83b5_1142, "rnd"),
            ("drrip", Dpc4, 0xcb14_c9a1_02f4_711d, "dpc4-drrip"),
        ],
        "prefetch" => &[
            ("no", January2022, 0xb259_432b_40bf_8aaf, "none"),
            ("no", August2023, 0x1c6e_5480_3834_e3ef, "none"),
            ("no", December2024, 0x981d_2eee_3bbf_c8d2, "none"),
            ("no_instr", January2022, 0x0770_a696_031f_91d3, "none"),
            ("no_instr", August2023, 0x977e_ba43_b152_5caf, "none"),
            ("next_line", August2023, 0xca8e_be76_1338_cc05, "champsim-next-line"),
            ("next_line", December2024, 0x7d3e_6122_8c23_0d40, "champsim-next-line"),
            ("next_line_instr", January2022, 0x63e3_49fa_199c_540d, "champsim-next-line"),
            ("next_line_instr", August2023, 0xb688_4afa_1d1a_5117, "champsim-next-line"),
        ],
        "predictor" => &[
            ("bimodal", January2022, 0x6aae_1bc1_0101_0187, "champsim-bimodal"),
            ("bimodal", August2023, 0x34aa_279a_eb17_ea66, "champsim-2023-bimodal"),
            ("bimodal", December2024, 0x5921_04c4_fa92_a3ef, "champsim-bimodal"),
            ("gshare", January2022, 0x78d0_3301_357a_1ceb, "champsim-2022-gshare"),
            ("gshare", August2023, 0xd33e_eef8_03bc_a7ec, "champsim-gshare"),
            ("gshare", December2024, 0xe15c_30c8_d9db_74da, "champsim-gshare"),
            ("perceptron", January2022, 0xbbfc_70cc_cfa4_1971, "champsim-2022-perceptron"),
            ("perceptron", August2023, 0x1924_21da_d116_bb30, "champsim-perceptron"),
            ("perceptron", December2024, 0x59b2_89c9_b1d0_b7f0, "champsim-perceptron"),
            ("hashed_perceptron", January2022, 0x7f76_60cd_010f_0414, "champsim-hashed-perceptron"),
            ("hashed_perceptron", August2023, 0x17c0_9284_d2b4_7a5e, "champsim-hashed-perceptron"),
            ("hashed_perceptron", December2024, 0x3a06_6e4a_c65d_d374, "champsim-hashed-perceptron"),
        ],
        "targets" => &[
            ("basic_btb", January2022, 0xb41f_4906_60be_7044, "basic_btb_2022"),
            ("basic_btb", August2023, 0x5c59_6d34_a175_4779, "basic_btb_2023"),
            ("basic_btb", December2024, 0xa505_3a83_c4fe_8b4c, "basic_btb"),
        ],
        _ => &[],
    }
}

/// Ours follow the same papers, and behave differently.
const NAMESAKES: [(&str, &str); 2] = [("ip_stride", "ip-stride"), ("spp_dev", "spp")];
/// Other ways to write our names.
const SPELLINGS: [(&str, &str); 2] = [("best_offset", "best-offset"), ("bop", "best-offset")];

/// Ours for what this release ships under the name.
pub fn by_name(key: &str, name: &str, release: Release) -> Option<&'static str> {
    let fits = |version: &&Version| version.0.eq_ignore_ascii_case(name) && version.1 <= release;
    versions(key).iter().rfind(fits).map(|version| version.3)
}

/// Ours for a module that is as ChampSim shipped it.
pub fn by_digest(key: &str, digest: u64) -> Option<&'static str> {
    versions(key).iter().find(|version| version.2 == digest).map(|version| version.3)
}

pub fn namesake(name: &str) -> Option<&'static str> {
    NAMESAKES.iter().find(|pair| pair.0 == name).map(|pair| pair.1)
}

/// Our spelling of a `policy` or a `prefetch` in one of our own keys. There, `drrip` is badco's.
pub fn our_spelling<'a>(key: &str, name: &'a str) -> &'a str {
    let spelled = || SPELLINGS.iter().find(|pair| (key, pair.0) == ("prefetch", name)).map(|pair| pair.1);
    by_name(key, name, December2024).or_else(spelled).unwrap_or(name)
}
