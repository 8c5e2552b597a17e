//! k-means, from the starts of Arthur and Vassilvitskii, "k-means++: The Advantages of Careful Seeding".

use super::Generator;
use itertools::Itertools;
use rand::seq::IndexedRandom;

const STARTS: usize = 5;
const MAX_STEPS: usize = 50;
/// More clusters are not worth it once they leave this share of the scatter.
const NEGLIGIBLE_SCATTER: f64 = 0.01;

pub type Point = Vec<f64>;

pub fn squared_distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

pub fn centroid<'a>(points: impl Iterator<Item = &'a Point>) -> Point {
    let (mut sum, mut count) = (Point::new(), 0.0);
    for point in points {
        sum.resize(point.len(), 0.0);
        sum.iter_mut().zip(point).for_each(|(sum, value)| *sum += value);
        count += 1.0;
    }
    sum.into_iter().map(|sum| sum / count).collect()
}

/// The sum of the squared distances from the centroid.
pub fn scatter(points: &[Point]) -> f64 {
    let middle = centroid(points.iter());
    points.iter().map(|point| squared_distance(point, &middle)).sum()
}

/// Each point's cluster, of at most `limit`. They are numbered in the order of their first points.
pub fn cluster(points: &[Point], limit: usize, generator: &mut Generator) -> Vec<usize> {
    let enough = NEGLIGIBLE_SCATTER * scatter(points);
    let mut best = (f64::INFINITY, Vec::new());
    for count in 1..=limit {
        let tries = (0..STARTS).map(|_| settle(points, first_centres(points, count, generator)));
        best = tries.fold(best, |best, next| if next.0 < best.0 { next } else { best });
        if best.0 <= enough {
            break;
        }
    }
    let firsts = best.1.iter().unique().collect_vec();
    best.1.iter().map(|cluster| firsts.iter().take_while(|&&other| other != cluster).count()).collect()
}

fn nearest(point: &Point, centres: &[Point]) -> (f64, usize) {
    let each = centres.iter().map(|centre| squared_distance(point, centre)).zip(0..);
    each.fold((f64::INFINITY, 0), |best, next| if next.0 < best.0 { next } else { best })
}

fn first_centres(points: &[Point], count: usize, generator: &mut Generator) -> Vec<Point> {
    let mut centres = Vec::from_iter(points.choose(generator).cloned());
    for _ in 1..count {
        centres.extend(points.choose_weighted(generator, |point| nearest(point, &centres).0).cloned());
    }
    centres
}

/// Lloyd's steps. Returns the scatter that is left, and each point's cluster.
fn settle(points: &[Point], mut centres: Vec<Point>) -> (f64, Vec<usize>) {
    let mut result = (f64::INFINITY, Vec::new());
    for _ in 0..MAX_STEPS {
        let (distances, clusters): (Vec<f64>, Vec<usize>) = points.iter().map(|point| nearest(point, &centres)).unzip();
        let is_settled = clusters == result.1;
        result = (distances.iter().sum(), clusters);
        if is_settled {
            break;
        }
        let members = |cluster: usize| points.iter().zip(&result.1).filter(move |(_, own)| **own == cluster);
        centres = (0..centres.len()).map(|cluster| centroid(members(cluster).map(|(point, _)| point))).collect();
        centres.retain(|centre| !centre.is_empty());
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn separate_groups_are_found_and_no_more() {
        let mut generator = Generator::seed_from_u64(1);
        let near = |index: usize| vec![(index % 3 * 10) as f64 + generator.random_range(0.0..1.0), 5.0];
        let points: Vec<Point> = (0..90).map(near).collect();
        assert_eq!(cluster(&points, 10, &mut generator), [0, 1, 2].repeat(30));
        assert_eq!(cluster(&vec![vec![1.0]; 4], 10, &mut generator), [0; 4]);
    }
}
