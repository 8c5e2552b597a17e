//! A run on a mesh, tile by tile.

use crate::report::plot::{Axis, Chart, Figure, Mark, Series};
use serde_json::Value;

/// From the JSON result of a run.
pub fn figures(run: &Value) -> Option<Vec<Figure>> {
    let (mesh, cores) = (run.get("mesh")?, run["cores"].as_array()?);
    let (columns, first) = (mesh["columns"].as_u64()?.max(1), mesh["first_tile"].as_u64()?);
    let figure = |name: &'static str, title: &'static str, first: u64, values: Option<Vec<f64>>| {
        let values = values?;
        let (low, high) = values.iter().fold((f64::MAX, 0f64), |(low, high), &value| (low.min(value), high.max(value)));
        let cell = |(tile, value): (u64, &f64)| {
            (((tile % columns) as f64, (tile / columns) as f64), (value - low) / (high - low).max(f64::MIN_POSITIVE))
        };
        let cells = Mark::Cells((first..=u64::MAX).zip(&values).map(cell).collect());
        let chart = Chart::new(Axis::number("column"), Axis::number("row"), [Series::new("", cells)]);
        Some(Figure::new(name, title, format!("From {low:.3}, lightest, to {high:.3}, darkest."), chart))
    };
    let of_cores = |field: &str| cores.iter().map(|core| core[field].as_f64()).collect();
    let loads = mesh["router_load"].as_array()?.iter().map(Value::as_f64).collect();
    let maps = [
        figure("mesh-ipc", "IPC", first, of_cores("ipc")),
        figure("mesh-speedup", "IPC as a share of the solo IPC", first, of_cores("speedup")),
        figure("mesh-traffic", "Flits per cycle from each router", 0, loads),
    ];
    Some(maps.into_iter().flatten().collect())
}
