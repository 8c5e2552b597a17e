//! Counts and sizes as people type them, and as they like to read them.

const COUNT_UNITS: [(&str, u64); 6] =
    [("", 1), ("k", 1_000), ("m", 1_000_000), ("g", 1_000_000_000), ("b", 1_000_000_000), ("t", 1_000_000_000_000)];
const SIZE_UNITS: [(&str, u64); 3] = [("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)];

/// Reads `10M`, `1e7` or `10_000_000`.
pub fn parse_count(text: &str) -> Result<u64, String> {
    let scale = |unit: &str| COUNT_UNITS.iter().find(|(name, _)| *name == unit).map(|&(_, scale)| scale);
    let fault = || format!("`{text}` is not a whole number such as 128, 10M, 1e7 or 10_000_000, or is too large");
    scaled(text, scale).ok_or_else(fault)
}

/// Reads `2MiB`, `256kB` or a number of bytes. As in the field, a kB is 1,024 bytes.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let scale = |unit: &str| match unit {
        "" | "b" => Some(1),
        "k" | "kb" | "kib" => Some(1 << 10),
        "m" | "mb" | "mib" => Some(1 << 20),
        "g" | "gb" | "gib" => Some(1 << 30),
        _ => None,
    };
    scaled(text, scale).ok_or_else(|| format!("`{text}` is not a size such as 512KiB or 2MiB"))
}

/// Reads `1%` or `0.01`, from 0 up to but not including 1.
pub fn parse_share(text: &str) -> Result<f64, String> {
    let (number, scale) = text.trim().strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse().map_or(f64::NAN, |number: f64| number / scale);
    (0.0..1.0)
        .contains(&share)
        .then_some(share)
        .ok_or_else(|| format!("`{text}` is not a share below 1, such as 5% or 0.05"))
}

fn scaled(text: &str, scale_of: impl Fn(&str) -> Option<u64>) -> Option<u64> {
    let text = text.trim().to_lowercase().replace('_', "");
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let (number, scale) = (number.trim(), scale_of(&text[number.len()..])?);
    if let Ok(whole) = number.parse::<u64>() {
        return whole.checked_mul(scale);
    }
    let value = number.parse::<f64>().ok()? * scale as f64;
    let is_whole = (value - value.round()).abs() <= value * 1e-12;
    (is_whole && (0.0..1e18).contains(&value)).then_some(value.round() as u64)
}

/// `2MiB`: the largest unit that divides the size.
pub fn format_size(bytes: u64) -> String {
    match SIZE_UNITS.iter().find(|&&(_, scale)| bytes > 0 && bytes.is_multiple_of(scale)) {
        Some((unit, scale)) => format!("{}{unit}", bytes / scale),
        None => format!("{bytes}B"),
    }
}

/// `10,000,000`.
pub fn format_count(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    #[test]
    fn counts_take_every_documented_spelling() {
        for text in ["10M", "1e7", "10_000_000", "10000k", "0.01G", " 10 m "] {
            assert_eq!(parse_count(text), Ok(10_000_000), "{text}");
        }
        for text in ["", "-1", "1.5", "ten", "1e30", "nan", "inf", "10MiB"] {
            assert!(parse_count(text).is_err(), "{text}");
        }
    }

    #[test]
    fn sizes_are_binary() {
        for text in ["1.5MiB", "1536kB", "1536 K", "1572864"] {
            assert_eq!(parse_size(text), Ok(3 << 19), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn a_printed_size_reads_back(bytes in 0..1u64 << 20, shift in 0..30) {
            prop_assert_eq!(parse_size(&format_size(bytes << shift)), Ok(bytes << shift));
        }

        #[test]
        fn a_refusal_quotes_the_text(text in "\\PC{0,12}") {
            for result in [parse_count(&text), parse_size(&text)] {
                prop_assert!(result.err().is_none_or(|message| message.contains(&text)));
            }
        }
    }
}
