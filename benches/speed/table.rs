//! A figure for each trace, and their means.

/// What was measured, and its result.
pub type Finding = (String, String);

pub fn finding(measure: &str, result: String) -> Finding {
    (measure.to_owned(), result)
}

pub fn name_of(trace: &str) -> &str {
    trace.rsplit(['/', '@']).next().unwrap().split('.').next().unwrap()
}

/// Prints each trace's MIPS in each column. Returns each column's harmonic mean.
pub fn table<const N: usize>(
    title: &str,
    columns: [&str; N],
    traces: &[String],
    mut measure: impl FnMut(&str) -> [f64; N],
) -> [f64; N] {
    let print =
        |name: &str, cells: [String; N]| println!("{name:10}{}", cells.map(|cell| format!("{cell:>13}")).concat());
    let spell = |mips: f64| format!("{mips:.*}", if mips < 1.0 { 3 } else { 1 });
    println!("\n{title}");
    print("MIPS", columns.map(String::from));
    let row = |trace: &String| {
        let speeds = measure(trace);
        print(name_of(trace), speeds.map(spell));
        speeds
    };
    let rows: Vec<[f64; N]> = traces.iter().map(row).collect();
    let means =
        std::array::from_fn(|column| rows.len() as f64 / rows.iter().map(|row| row[column].recip()).sum::<f64>());
    print("harmonic", means.map(spell));
    means
}
