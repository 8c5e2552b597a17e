//! Which known name a mistyped one was meant to be.

/// The nearest of `known` if it is a slip away, or else the only one that holds the name's words.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let name = name.to_lowercase();
    let slips = known.iter().filter_map(|&known| Some((slip(&name, &known.to_lowercase())?, known)));
    slips.min_by_key(|&(edits, _)| edits).map(|(_, known)| known).or_else(|| {
        let mut holders = known.iter().filter(|known| holds_words(&known.to_lowercase(), &name));
        holders.next().filter(|_| holders.next().is_none()).copied()
    })
}

/// The edits between two names, if they are at most a third of the dotted parts that differ.
fn slip(name: &str, known: &str) -> Option<usize> {
    let differing = name.split('.').filter(|part| !known.split('.').any(|other| other == *part));
    let letters: usize = differing.map(|part| part.chars().count()).sum();
    Some(strsim::damerau_levenshtein(name, known)).filter(|&edits| edits <= (letters / 3).max(1))
}

fn holds_words(known: &str, name: &str) -> bool {
    let is_break = |letter: char| !letter.is_alphanumeric();
    name.split(is_break).all(|word| known.split(is_break).any(|other| other == word))
}

/// Whether it is one of the words of the list, which spaces divide.
pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slip_or_a_part_finds_its_name_and_a_stranger_finds_none() {
        let known = ["llc.policy", "llc.mshrs", "latency.alu", "core.rob", "stream", "next-line", "429.mcf-184B"];
        for (typed, meant) in
            [("LLC.polcy", "llc.policy"), ("nextline", "next-line"), ("rob", "core.rob"), ("mcf", "429.mcf-184B")]
        {
            assert_eq!(nearest(typed, &known), Some(meant));
        }
        for typed in ["berti", "llc.sets", "latency.foo", "llc", ""] {
            assert_eq!(nearest(typed, &known), None, "{typed}");
        }
    }
}
