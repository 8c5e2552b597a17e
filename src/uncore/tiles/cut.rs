//! A mesh's load under the quick engine. Routes go along a row first and then along a column, so under even traffic the
//! busiest links are those across the middle of each. Only they are booked, and only by packets that hold a line.

use crate::base::Cycle;
use crate::uncore::mesh::{Grid, Plane};
use crate::uncore::quick::Calendar;

pub struct Cut {
    /// By row and then by column, for each plane and direction. Each is made when it is first crossed.
    links: Vec<[[Option<Box<Calendar>>; 2]; 2]>,
    flits: u16,
}

impl Cut {
    pub fn new(grid: &Grid, flits: u16) -> Self {
        Self { links: vec![Default::default(); grid.rows + grid.columns], flits }
    }

    /// Returns this time, and later by as long as the packet waits on its way between two tiles.
    #[inline(always)]
    pub fn cross(&mut self, mut at: Cycle, grid: &Grid, plane: Plane, tiles: [u16; 2]) -> Cycle {
        let [(from_column, from_row), (to_column, to_row)] = tiles.map(|tile| grid.place(tile));
        let legs = [
            (from_row, from_column, to_column, grid.columns / 2),
            (grid.rows + to_column, from_row, to_row, grid.rows / 2),
        ];
        for (link, from, to, middle) in legs {
            if (from < middle) != (to < middle) {
                let link = &mut self.links[link][plane as usize][usize::from(from < middle)];
                at = link.get_or_insert_with(|| Box::new(Calendar::new(self.flits.into()))).book(at);
            }
        }
        at
    }
}
