//! The fit of least absolute deviations, as a linear program. A few wild values do not move it.

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, NonnegativeConeT, SolverStatus};

/// A sum of unknowns, each by its number and with its factor. A number may come several times.
pub type Combination = Vec<(usize, f64)>;

/// A combination that should equal `value`.
#[derive(Clone)]
pub struct Term {
    pub combination: Combination,
    pub value: f64,
    pub weight: f64,
}

pub fn evaluate(combination: &Combination, unknowns: &[f64]) -> f64 {
    combination.iter().map(|&(unknown, factor)| factor * unknowns[unknown]).sum()
}

/// The unknowns with the least weighted sum of deviations, among those that make none of `nonnegative` negative.
/// Absent if the solver gives up.
pub fn least_absolute(unknowns: usize, terms: &[&Term], nonnegative: &[Combination]) -> Option<Vec<f64>> {
    // Each row says that a combination is at most its bound. A term's deviation is one more variable, above both signs.
    let (mut rows, mut columns, mut factors, mut bounds) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut add_row = |combination: &Combination, sign: f64, deviation: Option<usize>, bound: f64| {
        let signed = combination.iter().map(|&(unknown, factor)| (unknown, sign * factor));
        for (column, factor) in signed.chain(deviation.map(|column| (column, -1.0))) {
            rows.push(bounds.len());
            columns.push(column);
            factors.push(factor);
        }
        bounds.push(sign * bound);
    };
    for (term, deviation) in terms.iter().zip(unknowns..) {
        [1.0, -1.0].into_iter().for_each(|sign| add_row(&term.combination, sign, Some(deviation), term.value));
    }
    nonnegative.iter().for_each(|combination| add_row(combination, -1.0, None, 0.0));
    let costs: Vec<f64> = std::iter::repeat_n(0.0, unknowns).chain(terms.iter().map(|term| term.weight)).collect();
    let matrix = CscMatrix::new_from_triplets(bounds.len(), costs.len(), rows, columns, factors);
    let (quadratic, settings) =
        (CscMatrix::zeros((costs.len(), costs.len())), DefaultSettings { verbose: false, ..Default::default() });
    let cones = [NonnegativeConeT(bounds.len())];
    let mut solver = DefaultSolver::new(&quadratic, &costs, &matrix, &bounds, &cones, settings).ok()?;
    solver.solve();
    let is_solved = matches!(solver.solution.status, SolverStatus::Solved | SolverStatus::AlmostSolved);
    is_solved.then(|| solver.solution.x[..unknowns].to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_unknown_is_the_median_unless_that_is_forbidden() {
        let fit = |values: [f64; 5]| {
            let terms = values.map(|value| Term { combination: vec![(0, 0.5), (0, 0.5)], value, weight: 1.0 });
            least_absolute(1, &terms.each_ref(), &[vec![(0, 1.0)]]).unwrap()[0]
        };
        assert!((fit([3.0, 900.0, 1.0, 4.0, 2.0]) - 3.0).abs() < 1e-5);
        assert!(fit([-3.0, 900.0, -1.0, -4.0, 2.0]).abs() < 1e-5);
    }
}
