//! From a line's number to its channel, bank and row.

use super::timing::Place;
use crate::base::{LINE_BYTES, PhysicalLine};
use crate::config::{AddressField, DdrConfig, DramConfig};

pub struct Mapping {
    /// By `AddressField`: its lowest bit, and how many values it has.
    fields: [(u32, u32); 5],
    row_shift: u32,
}

impl Mapping {
    pub fn new(dram: &DramConfig, ddr: &DdrConfig) -> Self {
        let sizes = [dram.channels, dram.ranks, ddr.bank_groups, ddr.banks, (ddr.row_size / LINE_BYTES) as u32];
        let (mut fields, mut shift) = ([(0, 1); 5], 0);
        for field in dram.address_fields().unwrap_or_default().into_iter().rev() {
            fields[field as usize] = (shift, sizes[field as usize]);
            shift += sizes[field as usize].ilog2();
        }
        Self { fields, row_shift: shift }
    }

    /// The channel, the bank in it, and the row.
    #[inline]
    pub fn locate(&self, line: PhysicalLine) -> (usize, Place, u32) {
        let size = |field: AddressField| self.fields[field as usize].1;
        let value =
            |field: AddressField| (u64::from(line.0) >> self.fields[field as usize].0) as u32 & (size(field) - 1);
        let rank = value(AddressField::Rank);
        let group = rank * size(AddressField::Group) + value(AddressField::Group);
        let bank = group * size(AddressField::Bank) + value(AddressField::Bank);
        let place = Place { rank: rank as u16, group: group as u16, bank: bank as u16 };
        (value(AddressField::Channel) as usize, place, (u64::from(line.0) >> self.row_shift) as u32)
    }
}
