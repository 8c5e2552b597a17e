//! Where the tiles are. They are numbered row by row.

use crate::base::Table;
use crate::config::MeshConfig;

#[derive(Clone)]
pub struct Grid {
    pub columns: usize,
    pub rows: usize,
    places: Table<(u8, u8)>,
}

impl Grid {
    pub fn new(config: &MeshConfig) -> Self {
        let (columns, rows) = (config.columns as usize, config.rows as usize);
        let places = Table::from_fn(columns * rows, |tile| ((tile % columns) as u8, (tile / columns) as u8));
        Self { columns, rows, places }
    }

    #[inline(always)]
    pub fn tiles(&self) -> usize {
        self.columns * self.rows
    }

    /// Its column and its row.
    #[inline(always)]
    pub fn place(&self, tile: u16) -> (usize, usize) {
        let (column, row) = self.places[tile.into()];
        (column.into(), row.into())
    }

    #[inline(always)]
    pub fn hops(&self, from: u16, to: u16) -> u32 {
        let (from, to) = (self.place(from), self.place(to));
        (from.0.abs_diff(to.0) + from.1.abs_diff(to.1)) as u32
    }

    pub fn middle(&self) -> u16 {
        (self.rows / 2 * self.columns + self.columns / 2) as u16
    }

    /// So many tiles, evenly spaced.
    pub fn around_the_edge(&self, count: usize) -> Vec<u16> {
        let (right, bottom) = (self.columns - 1, self.rows - 1);
        let along = (0..right).map(|column| (column, 0)).chain((0..=bottom).map(|row| (right, row)));
        let back = (0..right).rev().map(|column| (column, bottom)).chain((1..bottom).rev().map(|row| (0, row)));
        let places = along.chain(back.filter(|_| right > 0 && bottom > 0));
        let edge: Vec<u16> = places.map(|(column, row)| (row * self.columns + column) as u16).collect();
        (0..count).map(|number| edge[(2 * number + 1) * edge.len() / (2 * count)]).collect()
    }

    /// The flits per tile and cycle that uniform traffic can reach at most: a quarter of all flits
    /// cross the middle of the longer side in each direction.
    pub fn bisection_bound(&self) -> f64 {
        (4.0 / self.columns.max(self.rows) as f64).min(1.0)
    }
}

/// A packet between two tiles.
#[derive(Debug, Clone, Copy, Default)]
pub struct Flight<T> {
    pub from: u16,
    pub to: u16,
    pub flits: u16,
    pub cargo: T,
}
