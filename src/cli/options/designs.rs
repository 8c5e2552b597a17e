//! `--vary`: the cross product of lists and ranges of values.

use super::MachineOptions;
use crate::base::error::{Error, Result};
use crate::base::ui::quantity::{format_count, format_size, parse_count, parse_size};
use crate::cli::options;
use crate::config::{Description, Design, Override};
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The most designs for a command that simulates each.
pub const MAX_SIMULATED: usize = 10_000;

pub const HELP: &str = "A design for each value of a list, or of a range such as 2..6, 100..400:50 or 1MiB..8MiB. \
                        Several form a cross product. The keys `core` and `uncore` take presets";

/// The first `--vary` changes slowest. With none, the one design is named `default`.
pub fn cross_product(base: &MachineOptions, varied: &[Override], cores: usize, limit: usize) -> Result<Vec<Design>> {
    let choices = choices(varied, limit)?;
    // Reading presets and files is slow, so it is done once for each choice of them.
    let mut described: BTreeMap<Vec<&Override>, Description> = BTreeMap::new();
    for presets in choices.iter().map(|settings| presets_among(settings)) {
        if !described.contains_key(&presets) {
            described.insert(presets.clone(), base.describe(cores, &presets)?);
        }
    }
    let design = |settings: &Vec<Override>| design(described[&presets_among(settings)].clone(), settings, cores);
    let designs: Vec<Design> = choices.par_iter().map(design).collect::<Vec<_>>().into_iter().collect::<Result<_>>()?;
    let digest = |design: &Design| xxhash_rust::xxh3::xxh3_128(format!("{:?}", design.machine).as_bytes());
    let mut seen = BTreeMap::new();
    for (digest, Design { name, .. }) in designs.par_iter().map(digest).collect::<Vec<_>>().into_iter().zip(&designs) {
        if let Some(same) = seen.insert(digest, name) {
            return Err(Error::input(
                "--vary",
                format!("`{same}` and `{name}` are the same design"),
                "leave one value out",
            ));
        }
    }
    let has_l2 = designs.iter().any(|design| design.machine.uncore.has_l2());
    options::warn_if_idle(base.set.iter().chain(varied), has_l2);
    Ok(designs)
}

fn is_preset(setting: &Override) -> bool {
    !setting.key.contains('.')
}

fn presets_among(settings: &[Override]) -> Vec<&Override> {
    settings.iter().filter(|setting| is_preset(setting)).collect()
}

fn choices(varied: &[Override], limit: usize) -> Result<Vec<Vec<Override>>> {
    let mut choices: Vec<Vec<Override>> = vec![Vec::new()];
    for (index, setting @ Override { key, .. }) in varied.iter().enumerate() {
        let values = values(setting, limit)?;
        if values.is_empty() || varied[..index].iter().any(|earlier| earlier.key == *key) {
            return Err(Error::input(
                "--vary",
                format!("{key} has no values, or is varied twice"),
                format!("write it once, as {key}=A,B"),
            ));
        }
        if choices.len() * values.len() > limit {
            let cause = format!("{key} makes more than {} designs", format_count(limit as u64));
            return Err(Error::input(
                "--vary",
                cause,
                "give fewer values, or a range with a step, such as 100..400:50",
            ));
        }
        let with = |earlier: &[Override], value: &String| {
            [earlier, &[Override { key: key.clone(), value: value.clone() }]].concat()
        };
        choices = choices.iter().flat_map(|earlier| values.iter().map(|value| with(earlier, value))).collect();
    }
    Ok(choices)
}

/// Stops soon after `limit`.
fn values(setting: &Override, limit: usize) -> Result<Vec<String>> {
    let mut values = Vec::new();
    for item in setting.value.split(',').map(str::trim).filter(|item| !item.is_empty()) {
        match item.split_once("..").filter(|_| !is_preset(setting) && !item.contains('/')) {
            Some((first, rest)) => {
                values.extend(range(&setting.key, first, rest)?.take((limit + 1).saturating_sub(values.len())))
            }
            None => values.push(item.to_owned()),
        }
    }
    Ok(values)
}

/// `A..B` or `A..B:STEP`, with both ends. Without a step, sizes and channels double, and all else counts up.
fn range(key: &str, first: &str, rest: &str) -> Result<impl Iterator<Item = String>> {
    let refusal = |cause: String| {
        Error::input(format!("--vary {key}"), cause, "write a range as 2..6, 100..400:50 or 1MiB..8MiB")
    };
    let (is_size, key_doubles) = (key.ends_with("size"), key == "dram.channels");
    let parse = |text: &str| if is_size { parse_size(text) } else { parse_count(text) }.map_err(refusal);
    let (last, step) = rest.split_once(':').map_or((rest, None), |(last, step)| (last, Some(step)));
    let (first, last, step) = (parse(first)?, parse(last)?, step.map(parse).transpose()?);
    let step_from = move |value: u64| step.unwrap_or(if is_size || key_doubles { value } else { 1 });
    if first > last || step_from(first) == 0 {
        return Err(refusal("the range is empty, or does not move".to_owned()));
    }
    let values = std::iter::successors(Some(first), move |&value| {
        value.checked_add(step_from(value)).filter(|&next| next <= last)
    });
    Ok(values.map(move |value| if is_size { format_size(value) } else { value.to_string() }))
}

fn design(mut description: Description, settings: &[Override], cores: usize) -> Result<Design> {
    settings
        .iter()
        .filter(|setting| !is_preset(setting))
        .try_for_each(|setting| description.apply_override("--vary", setting))?;
    let values: Vec<&str> = settings.iter().map(|setting| setting.value.as_str()).collect();
    let name = if values.is_empty() { "default".to_owned() } else { values.join("/") };
    let set = settings.iter().map(|setting| (setting.key.clone(), setting.value.clone())).collect();
    let machine = options::resolve(&description, cores)?;
    if !machine.cores.is_empty() {
        let cause = "this command needs identical cores";
        return Err(Error::input("--core", cause, "use `badco run` for each placement on different cores"));
    }
    Ok(Design { name, set, machine })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{damaged, seeded};
    use proptest::prelude::*;

    #[test]
    fn ranges_hold_both_ends_and_sizes_double() {
        let values = |text: &str| values(&text.parse().unwrap(), 100).unwrap().join(" ");
        assert_eq!(values("l1d.latency=2..4, 9"), "2 3 4 9");
        assert_eq!(values("dram.latency=100..320:100"), "100 200 300");
        assert_eq!(values("llc.size=512KiB..2MiB,3MiB..5MiB:1MiB"), "512KiB 1MiB 2MiB 3MiB 4MiB 5MiB");
        assert_eq!(values("core=../mine.toml"), "../mine.toml");
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn a_damaged_range_is_bounded_or_bad_input(text in damaged(b"1..900:2,1k..1e6".to_vec())) {
            let setting = Override { key: "dram.latency".to_owned(), value: String::from_utf8_lossy(&text).into_owned() };
            prop_assert!(choices(&[setting], 500).map_or_else(|error| error.exit_code() == 2, |choices| choices.len() <= 500));
        }
    }
}
