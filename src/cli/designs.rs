//! `--vary`: the cross product of lists of values.

use super::options::{self, MachineOptions};
use crate::base::error::{Error, Result};
use crate::config::{Machine, Override};
use std::collections::BTreeMap;

const MOST_DESIGNS: usize = 10_000;

pub struct Design {
    /// Its values, joined with `/`.
    pub name: String,
    pub set: BTreeMap<String, String>,
    pub machine: Machine,
}

/// The first `--vary` changes slowest. With none, the one design is named `default`.
pub fn cross_product(base: &MachineOptions, varied: &[Override], cores: usize) -> Result<Vec<Design>> {
    let mut choices: Vec<Vec<Override>> = vec![Vec::new()];
    for (index, Override { key, value }) in varied.iter().enumerate() {
        let values: Vec<&str> = value.split(',').map(str::trim).filter(|value| !value.is_empty()).collect();
        if values.is_empty()
            || varied[..index].iter().any(|earlier| earlier.key == *key)
            || choices.len() * values.len() > MOST_DESIGNS
        {
            let cause = format!("{key} has no values, is varied twice, or makes more than {MOST_DESIGNS} designs");
            return Err(Error::input("--vary", cause, format!("write it once, as {key}=A,B")));
        }
        let with = |earlier: &Vec<Override>, value: &str| {
            [earlier.clone(), vec![Override { key: key.clone(), value: value.to_owned() }]].concat()
        };
        choices = choices.iter().flat_map(|earlier| values.iter().map(|value| with(earlier, value))).collect();
    }
    let designs: Vec<Design> = choices.iter().map(|settings| design(base, settings, cores)).collect::<Result<_>>()?;
    let mut seen = BTreeMap::new();
    for Design { name, machine, .. } in &designs {
        if let Some(same) = seen.insert(format!("{machine:?}"), name) {
            return Err(Error::input(
                "--vary",
                format!("`{same}` and `{name}` are the same design"),
                "leave one value out",
            ));
        }
    }
    Ok(designs)
}

fn design(base: &MachineOptions, settings: &[Override], cores: usize) -> Result<Design> {
    let description = base.describe(cores, settings)?;
    let values: Vec<&str> = settings.iter().map(|setting| setting.value.as_str()).collect();
    let name = if values.is_empty() { "default".to_owned() } else { values.join("/") };
    let set = settings.iter().map(|setting| (setting.key.clone(), setting.value.clone())).collect();
    let machine = options::resolve(&description, cores)?;
    if !machine.cores.is_empty() {
        let cause = "a sweep needs identical cores, as its workloads are programs in no order";
        return Err(Error::input("--core", cause, "use `badco run` for each placement on different cores"));
    }
    Ok(Design { name, set, machine })
}
