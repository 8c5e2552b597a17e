//! A set of weighted regions that stands for a whole program: badco's `.regions` file, or SimPoint's
//! pair of files. Sherwood, Perelman, Hamerly and Calder, "Automatically Characterizing Large Scale
//! Program Behavior".

use super::name::{SIMPOINT_NAMES, file_name, program_name};
use crate::base::io::{atomic, overwrite, text};
use crate::base::{ColdSort, Error, Result, console, ensure};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const SCHEMA: u32 = 1;
const MAX_REGIONS: usize = 10_000;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Region {
    /// Its trace or its model, which starts with the warm-up. Stored relative to the set.
    #[serde(serialize_with = "lossy")]
    pub file: PathBuf,
    pub weight: f64,
    /// Where in the program its measured part starts, if that is known.
    pub start: Option<u64>,
    pub warmup: u64,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    regions: Vec<Region>,
}

fn lossy<S: serde::Serializer>(path: &Path, serializer: S) -> std::result::Result<S::Ok, S::Error> {
    serializer.serialize_str(&path.to_string_lossy())
}

/// The `.simpoints` and the `.weights` file, given either.
fn simpoint_pair(path: &Path) -> Option<[PathBuf; 2]> {
    let name = file_name(path);
    SIMPOINT_NAMES.iter().find_map(|endings| {
        let stem = endings.iter().find_map(|ending| name.strip_suffix(ending))?;
        Some(endings.map(|ending| path.with_file_name(format!("{stem}{ending}"))))
    })
}

pub fn is_set(path: &Path) -> bool {
    file_name(path).ends_with(".regions") || simpoint_pair(path).is_some()
}

/// The regions, with weights that sum to 1.
pub fn read(path: &Path) -> Result<Vec<Region>> {
    let folder = path.parent().unwrap_or(Path::new(""));
    let mut regions = match simpoint_pair(path) {
        Some([points, weights]) => with_traces(path, &read_pair(&points, &weights)?)?,
        None => {
            let stored: Stored = text::from_versioned_json(path, SCHEMA, &text::read(path)?)?;
            stored.regions.into_iter().map(|region| Region { file: folder.join(region.file), ..region }).collect()
        }
    };
    let is_sound = |region: &Region| (0.0..1e18).contains(&region.weight) && !is_set(&region.file);
    let total: f64 = regions.iter().map(|region| region.weight).sum();
    let is_valid = regions.iter().all(is_sound) && total > 0.0 && regions.len() <= MAX_REGIONS;
    let remedy = "list up to 10,000 traces or models, with weights that are not negative and not all zero";
    ensure(is_valid, path.display(), "this is no set of weighted regions", remedy)?;
    regions.iter().try_for_each(|region| overwrite::declare_input(&region.file))?;
    regions.retain(|region| region.weight > 0.0);
    regions.iter_mut().for_each(|region| region.weight /= total);
    Ok(regions)
}

/// The files that a `.regions` file lists, if it can be read. It is not declared an input, so it may be replaced.
pub fn files_of(path: &Path) -> Vec<PathBuf> {
    let stored = std::fs::read(path).ok().and_then(|bytes| serde_json::from_slice::<Stored>(&bytes).ok());
    stored.into_iter().flat_map(|stored| stored.regions).map(|region| path.with_file_name(region.file)).collect()
}

/// The regions' files must be given relative to `path`'s folder.
pub fn write(path: &Path, regions: Vec<Region>) -> Result<()> {
    atomic::write(path, &[text::versioned_json(SCHEMA, &Stored { regions }).as_bytes()])
}

/// Each chosen interval's number, and its weight. SimPoint's files have whatever names it was given.
pub fn read_simpoints(path: &Path, weights: Option<&Path>) -> Result<Vec<(u64, f64)>> {
    match (weights, simpoint_pair(path).filter(|pair| pair.iter().all(|file| file.exists()))) {
        (Some(weights), _) => read_pair(path, weights),
        (None, Some([points, weights])) => read_pair(&points, &weights),
        (None, None) => read_column::<u64>(path).and_then(|_| read_pair(path, &weights_beside(path)?)),
    }
}

/// The one file in the same folder whose name differs only by `weight`, as a replaced or a last word.
fn weights_beside(points: &Path) -> Result<PathBuf> {
    let words = |path: &Path| Vec::from_iter(file_name(path).to_lowercase().split(['.', '_', '-']).map(str::to_owned));
    let own = words(points);
    let is_match = |other: &PathBuf| {
        let other = words(other);
        let Some(place) = other.iter().rposition(|word| word == "weight" || word == "weights") else { return false };
        // Only an ending, or a word for the points, may be replaced: any other could be a program's name.
        let replaced = own.get(place).is_none_or(|word| {
            word.starts_with("sim")
                || place > 0 && place + 1 == own.len() && !word.starts_with(|c: char| c.is_ascii_digit())
        });
        replaced
            && own.get(..place) == Some(&other[..place])
            && own.get(place + 1..).unwrap_or_default() == &other[place + 1..]
    };
    let absolute = std::path::absolute(points).map_err(|error| Error::reading(points, error))?;
    let mut files = atomic::list_folder(absolute.parent().unwrap_or(&absolute))?;
    files.retain(|file| *file != absolute && is_match(file));
    let cause =
        if files.is_empty() { "no file beside it is named as its weights" } else { "several files may be its weights" };
    let [weights] = files.try_into().map_err(|_| Error::input(points.display(), cause, "name them with --weights"))?;
    Ok(weights)
}

fn read_pair(points: &Path, weights: &Path) -> Result<Vec<(u64, f64)>> {
    let (intervals, shares) = (read_column::<u64>(points)?, read_column::<f64>(weights)?);
    let clusters_match = intervals.iter().map(|(_, cluster)| cluster).eq(shares.iter().map(|(_, cluster)| cluster));
    let are_weights =
        shares.iter().all(|(share, _)| (0.0..=100.0).contains(share)) && shares.iter().any(|(share, _)| *share > 0.0);
    let cause = format!("it does not give a share of the program for each cluster of {}", points.display());
    ensure(clusters_match && are_weights, weights.display(), cause, "take both files from one run of SimPoint")?;
    Ok(intervals.into_iter().zip(shares).map(|((interval, _), (weight, _))| (interval, weight)).collect())
}

/// Each line's value and cluster, by cluster. Without a second column, the lines are the clusters.
fn read_column<T: std::str::FromStr>(path: &Path) -> Result<Vec<(T, usize)>> {
    let (text, mut rows) = (text::read(path)?, Vec::new());
    for (line, number) in text.lines().zip(1..) {
        let words = line.split('#').next().unwrap_or_default().split([' ', '\t', ',']).filter(|word| !word.is_empty());
        let row = match words.collect::<Vec<_>>()[..] {
            [] => continue,
            [value] => value.parse().ok().map(|value| (value, rows.len())),
            [value, cluster] => value.parse().ok().zip(cluster.parse().ok()),
            _ => None,
        };
        let place = format!("{}, line {number}", path.display());
        let remedy = "write a number on each line, and after it the cluster's number or nothing";
        rows.push(row.ok_or_else(|| Error::input(place, "this is not what SimPoint writes", remedy))?);
    }
    rows.cold_sort_by_key(|&(_, cluster)| cluster);
    ensure(!rows.is_empty(), path.display(), "the file lists nothing", "run SimPoint again").map(|()| rows)
}

/// The public ChampSim traces are named NAME-184B for interval 184. Those of little weight were never published.
fn with_traces(path: &Path, points: &[(u64, f64)]) -> Result<Vec<Region>> {
    let name = program_name(path);
    let absolute = std::path::absolute(path).map_err(|error| Error::reading(path, error))?;
    let folders = absolute.ancestors().skip(1).take(2);
    let files: Vec<PathBuf> = folders.flat_map(|folder| atomic::list_folder(folder).unwrap_or_default()).collect();
    let names: Vec<String> = files.iter().map(|file| program_name(file)).collect();
    let region = |&(interval, weight): &(u64, f64)| {
        let found = names.iter().position(|other| other.trim_end_matches('B') == format!("{name}-{interval}"))?;
        Some(Region { file: files[found].clone(), weight, start: None, warmup: 0 })
    };
    let regions: Vec<Region> = points.iter().filter_map(region).collect();
    let cause = format!("no trace such as {name}-{}B.champsimtrace.xz is in its folder or the one above", points[0].0);
    let remedy = "put the traces there, or cut them from a whole trace with `badco regions TRACE --simpoints FILE`";
    ensure(!regions.is_empty(), path.display(), cause, remedy)?;
    if regions.len() < points.len() {
        let total: f64 = points.iter().map(|point| point.1).sum();
        let percent = 100.0 * (regions.iter().map(|region| region.weight).sum::<f64>() / total);
        let (found, all) = (regions.len(), points.len());
        console::warn(format!("{name}: {found} of {all} regions have a trace, with {percent:.1}% of the weight"));
    }
    Ok(regions)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::damaged;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn damaged_sets_have_weights_that_sum_to_one_or_are_refused(
            points in damaged(b"7 1\n3 0\n".to_vec()),
            weights in damaged(b"0.25 0\n0.75 1\n".to_vec()),
            own in damaged(br#"{"schema":1,"regions":[{"file":"a","weight":0.5,"warmup":1}]}"#.to_vec()),
        ) {
            let folder = tempfile::tempdir().unwrap();
            let files = [("p.simpoints", points), ("p.weights", weights), ("p.regions", own), ("p-7B.trace", vec![])];
            files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
            for set in ["p.simpoints", "p.regions"] {
                match read(&folder.path().join(set)) {
                    Ok(regions) => prop_assert!((regions.iter().map(|region| region.weight).sum::<f64>() - 1.0).abs() < 1e-9),
                    Err(error) => prop_assert_eq!(error.exit_code(), 2),
                }
            }
        }
    }
}
