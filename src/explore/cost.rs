//! The user's cost of a design, and the designs that no cheaper one equals.

use crate::base::{ColdSort, Error, Result, parse_size};
use crate::config::Machine;
use exmex::{Express, FlatEx};
use itertools::Itertools;

/// Far more than a formula needs, and little enough for any depth of brackets to be parsed.
const LONGEST: usize = 1000;

/// A formula over the numeric keys of a machine.
pub struct Cost(FlatEx<f64>);

fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::input("--cost", cause, "write a formula over keys, such as 'llc.size/1MiB + 8/l1d.latency'")
}

/// A key becomes a variable, and a size a number.
fn translate(word: &str) -> String {
    let number = || word.parse().ok().or_else(|| parse_size(word).ok().map(|size| size as f64));
    match word.chars().next() {
        Some('0'..='9') => number().map_or(word.to_owned(), |number: f64| number.to_string()),
        Some('a'..='z') if word.contains('.') => format!("{{{word}}}"),
        _ => word.to_owned(),
    }
}

/// The parser takes -a^b for (-a)^b, and a^b^c for (a^b)^c, which few people mean.
fn is_ambiguous(words: &[&str]) -> bool {
    let is_sign = |place: usize| words[place] == "-" && (place == 0 || "(+-*/^".contains(words[place - 1]));
    let base_of = |power: usize| {
        let mut depth = 0;
        let is_outside = |&place: &usize| {
            depth += i32::from(words[place] == ")") - i32::from(words[place] == "(");
            depth < 0 || depth == 0 && "+-*/^".contains(words[place])
        };
        (0..power).rev().find(is_outside)
    };
    let powers = words.iter().positions(|&word| word == "^");
    powers.filter_map(base_of).any(|before| words[before] == "^" || is_sign(before))
}

impl Cost {
    pub fn parse(formula: &str) -> Result<Self> {
        if formula.len() > LONGEST || !formula.is_ascii() {
            return Err(refusal("it must be at most 1,000 ASCII characters"));
        }
        let (formula, is_in_word) =
            (formula.to_lowercase(), |byte: &u8| byte.is_ascii_alphanumeric() || b"._".contains(byte));
        let words = formula.as_bytes().chunk_by(|a, b| is_in_word(a) && is_in_word(b));
        let words: Vec<&str> =
            words.filter_map(|word| str::from_utf8(word).ok()).filter(|word| !word.trim().is_empty()).collect();
        if is_ambiguous(&words) {
            return Err(refusal("a power after a sign or another power needs brackets, as in -(a^2)"));
        }
        let translated = words.into_iter().map(translate).join(" ");
        exmex::parse(&translated).map(Self).map_err(|_| refusal(format!("`{formula}` is no formula")))
    }

    pub fn of(&self, machine: &Machine) -> Result<f64> {
        let numbers = machine.numbers();
        let value = |key: &String| {
            let unknown = || Error::unknown("--cost", "numeric key", key, &numbers.keys().collect::<Vec<_>>());
            numbers.get(key).copied().ok_or_else(unknown)
        };
        let values: Vec<f64> = self.0.var_names().iter().map(value).collect::<Result<_>>()?;
        let cost = self.0.eval(&values).map_err(|error| refusal(error.msg()))?;
        cost.is_finite().then_some(cost).ok_or_else(|| refusal(format!("it is {cost} for some design")))
    }
}

/// The places of the `(cost, speedup)` pairs on the Pareto front, from the cheapest.
pub fn pareto_front(designs: &[(f64, f64)]) -> Vec<usize> {
    let (mut order, mut best) = (Vec::from_iter(0..designs.len()), f64::MIN);
    order.cold_sort_by(|&a, &b| designs[a].0.total_cmp(&designs[b].0).then(designs[b].1.total_cmp(&designs[a].1)));
    order.retain(|&design| {
        let is_faster = designs[design].1 > best;
        best = best.max(designs[design].1);
        is_faster
    });
    order
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{damaged, machine, seeded};
    use proptest::prelude::*;

    #[test]
    fn a_formula_takes_keys_sizes_and_functions() {
        let cost = Cost::parse("llc.size/1MiB + 8/L1D.latency + sqrt(core.rob/2) * 0.5").unwrap();
        assert_eq!(cost.of(&machine(&[])).unwrap(), 2.0 + 4.0 + 4.0);
        assert_eq!(Cost::parse("1e3 - 2^3 * -(2^2)").unwrap().of(&machine(&[])).unwrap(), 1032.0);
        assert!(["-core.rob^2", "2^3^2", "1 + -(1 + 2)^2"].iter().all(|formula| Cost::parse(formula).is_err()));
    }

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn the_front_is_the_designs_that_nothing_dominates(pairs in prop::collection::btree_set((0..20u8, 0..20u8), 1..40)) {
            let designs: Vec<(f64, f64)> = pairs.into_iter().map(|(cost, speedup)| (cost.into(), speedup.into())).collect();
            let is_dominated = |own: &(f64, f64)| designs.iter().any(|other| other != own && other.0 <= own.0 && other.1 >= own.1);
            let expected: Vec<usize> = (0..designs.len()).filter(|&design| !is_dominated(&designs[design])).collect();
            prop_assert_eq!(pareto_front(&designs), expected);
        }

        #[test]
        fn a_damaged_formula_has_a_value_or_is_bad_input(text in damaged(b"(llc.size/1MiB)^2 - 8/l1d.latency".to_vec())) {
            let cost = Cost::parse(&String::from_utf8_lossy(&text)).and_then(|cost| cost.of(&machine(&[])));
            prop_assert!(cost.map_or_else(|error| error.exit_code() == 2, f64::is_finite));
        }
    }
}
