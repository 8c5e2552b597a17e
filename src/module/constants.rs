//! The values of a module's macros and constants, from its preprocessed text. Only arithmetic on whole
//! numbers and other constants is understood; any other has no value here.

use super::generation::pattern;
use std::collections::{BTreeMap, BTreeSet};

/// A name may be defined in several files or scopes.
pub type Constants = BTreeMap<String, BTreeSet<u64>>;

/// From the loosest to the tightest.
const OPERATORS: [&[&str]; 3] = [&["<<", ">>"], &["+", "-"], &["*", "/"]];
/// How deep constants may be defined by other constants.
const MAX_DEPTH: usize = 8;

/// Lines that the preprocessor turns into a definition of each of these that is a macro.
pub fn probes(names: &BTreeSet<&str>) -> String {
    let probes: String =
        names.iter().map(|name| format!("#ifdef {name}\n; const macro_{name} = {name};\n#endif\n")).collect();
    probes + "#if BADCO_YEAR == 2023\n; const NUM_CPUS = BADCO_CORES;\n#endif\n"
}

/// `text` ends with what became of the probes.
pub fn find(text: &str, names: &BTreeSet<&str>) -> Constants {
    let text = pattern(r"(?m)^#.*$").replace_all(text, "");
    let all = names.iter().map(|&name| (name.to_owned(), values(&text, name, 0)));
    all.filter(|(_, values)| !values.is_empty()).collect()
}

fn values(text: &str, name: &str, depth: usize) -> BTreeSet<u64> {
    let definition = pattern(&format!(r"(?-u:\b)(?:macro_)?{name}\s*(?:=\s*\{{?|\{{)([^;,}}]*)"));
    let is_constant = |at: usize| {
        let statement = text[..at].rsplit([';', '(']).next().unwrap_or_default();
        statement.split([' ', '\t', '\n', '{']).any(|word| ["const", "constexpr", "enum"].contains(&word))
    };
    let definitions = definition.captures_iter(text).filter(|found| is_constant(found.get_match().start()));
    definitions.filter_map(|found| evaluate(&found[1], text, depth)).collect()
}

fn evaluate(expression: &str, text: &str, depth: usize) -> Option<u64> {
    let tokens: Vec<&str> = pattern(r"[\w']+|<<|>>|\S").find_iter(expression).map(|token| token.as_str()).collect();
    let constant = |name: &str| {
        let values = (depth < MAX_DEPTH).then(|| values(text, name, depth + 1))?;
        values.first().copied().filter(|_| values.len() == 1)
    };
    compute(&tokens, &constant)
}

fn compute(tokens: &[&str], constant: &dyn Fn(&str) -> Option<u64>) -> Option<u64> {
    let mut depth = 0;
    let mut is_outside = |&at: &usize| {
        depth += i32::from(tokens[at] == "(") - i32::from(tokens[at] == ")");
        depth == 0
    };
    let outside: Vec<usize> = (0..tokens.len()).filter(&mut is_outside).collect();
    let last_of = |operators: &[&str]| outside.iter().copied().rfind(|&at| operators.contains(&tokens[at]));
    let Some(at) = OPERATORS.into_iter().find_map(last_of) else {
        return match tokens {
            ["(", inner @ .., ")"] => compute(inner, constant),
            [word] if word.starts_with(|c: char| c.is_alphabetic() || c == '_') => constant(word),
            [word] => number(word),
            _ => None,
        };
    };
    let (left, right) = (compute(&tokens[..at], constant)?, compute(&tokens[at + 1..], constant)?);
    match tokens[at] {
        "<<" => left.checked_shl(right.try_into().ok()?),
        ">>" => left.checked_shr(right.try_into().ok()?),
        "+" => left.checked_add(right),
        "-" => left.checked_sub(right),
        "*" => left.checked_mul(right),
        _ => left.checked_div(right),
    }
}

fn number(word: &str) -> Option<u64> {
    let word = word.to_lowercase().replace('\'', "");
    let digits = word.trim_end_matches(['u', 'l']);
    let based = [("0x", 16), ("0b", 2)].into_iter().find_map(|(mark, base)| Some((digits.strip_prefix(mark)?, base)));
    let (digits, base) = based.unwrap_or((digits, if digits.starts_with('0') { 8 } else { 10 }));
    u64::from_str_radix(digits, base).ok()
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    fn of_n(text: &str) -> Vec<u64> {
        find(text, &["N"].into()).into_values().flatten().collect()
    }

    #[test]
    fn a_constant_has_the_value_that_cpp_gives_it() {
        let cases: [(&str, &[u64]); 10] = [
            ("; const macro_N = 4 * 2048;", &[8192]),
            ("constexpr int BITS = 9, N = 1u << BITS + 1;", &[1024]),
            ("struct a { static constexpr long N{(0x20 - 8) / 2 / 3}; };", &[4]),
            ("enum { M = 010, N = M - 2 - 1 };", &[5]),
            ("const int N =\n# 7 \"a.h\"\n 2'048UL;", &[2048]),
            ("namespace a { const int N = 1; } const int N = 2;", &[1, 2]),
            ("const int M = 1; int N = 16;", &[]),
            ("const long N = cache->NUM_WAY;", &[]),
            ("const int N = N + 1;", &[]),
            ("const int N = 1 ? 2 : 3 + 1;", &[]),
        ];
        cases.into_iter().for_each(|(text, expected)| assert_eq!(of_n(text), expected, "{text}"));
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn no_expression_panics(expression in r"([0-9]{1,20}|<<|>>|[-+*/() ]){0,12}") {
            let text = format!("const int N = {expression};");
            prop_assert!(of_n(&text).len() <= 1);
        }
    }
}
