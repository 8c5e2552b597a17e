//! One program on one design: where it is, and how fast it runs under some interference from the others.

use super::analysis::{Analysis, Event, EventCosts, Flow, Part, Segment, Sharing, Stack, length};
use crate::config::Machine;
use arrayvec::ArrayVec;
use itertools::iproduct;

/// What the other programs do to one.
#[derive(Debug, Clone, Copy, Default)]
pub struct Interference {
    /// Its share of the LLC, as doublings of the analysed size.
    pub scale: f32,
    /// How much of the time they keep the LLC's MSHRs full.
    pub crowding: f32,
    /// The cycles that they add to each read from memory; and to each turn of the bus, without and with a crowd.
    pub wait: f32,
    pub turns: [f32; 2],
}

/// Per instruction.
#[derive(Debug, Clone, Copy, Default)]
pub struct Rates {
    pub cpi: f32,
    pub flow: Flow,
    /// See `Stack::backlog`.
    pub backlog: f32,
}

/// Of the measured instructions, per instruction.
#[derive(Debug, Clone, Copy, Default)]
pub struct CpiPrediction {
    pub cpi: f64,
    pub llc_misses: f64,
    /// With the cycles of contention as the count of that part.
    pub counts: [f64; Event::COUNT],
}

pub struct Core<'a> {
    pub analysis: &'a Analysis,
    sharing: Sharing,
    cycles: [f32; Event::COUNT],
    /// The number of its segment, and the instructions left of that.
    place: usize,
    left: f64,
    /// By profile of that segment, once it is needed: each stack's length with no contention.
    lengths: Vec<Vec<f32>>,
    /// The distinct lines that it has brought so far.
    pub footprint: f32,
    pub interference: Interference,
    pub rates: Rates,
    pub prediction: CpiPrediction,
}

impl<'a> Core<'a> {
    pub fn new(analysis: &'a Analysis, sharing: Sharing, latencies: &EventCosts) -> Self {
        let (cycles, left) = (latencies.cycles(), analysis.segments[0].instructions as f64);
        let lengths = vec![Vec::new(); analysis.whole.profiles.len()];
        let (place, footprint, interference, rates, prediction) = Default::default();
        Self { analysis, sharing, cycles, place, left, lengths, footprint, interference, rates, prediction }
    }

    /// It then starts again, as in a simulation, and goes on disturbing the others.
    pub fn has_finished(&self) -> bool {
        self.place == self.analysis.segments.len()
    }

    pub fn segment(&self) -> &'a Segment {
        self.analysis.segments.get(self.place).unwrap_or(&self.analysis.whole)
    }

    /// The flow at each size, from the smallest.
    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        let (profiles, sizes, crowding) = (&self.segment().profiles, self.sharing.sizes(), self.interference.crowding);
        let crowded = move |size: usize| profiles[(size + sizes) % profiles.len()].flow;
        (0..sizes).map(move |size| profiles[size].flow * (1.0 - crowding) + crowded(size) * crowding)
    }

    /// The profiles around its interference, each with its weight.
    fn neighbours(&self) -> ArrayVec<(usize, f32), 4> {
        let (Interference { scale, crowding, .. }, sizes) = (self.interference, self.sharing.sizes());
        let place = (scale - *self.sharing.scales().start() as f32).clamp(0.0, (sizes - 1) as f32);
        let (below, up) = (place as usize, place.fract());
        let all = iproduct!([(0, 1.0 - crowding), (sizes, crowding)], [(below, 1.0 - up), (below + 1, up)]);
        let weighted = all.map(|((first, of_crowd), (size, of_size))| (first + size, of_crowd * of_size));
        weighted.filter(|&(_, weight)| weight > 0.0).collect()
    }

    /// The longest stack of a profile, its length, and the contention in that.
    fn longest(&mut self, profile: usize) -> (&'a Stack, f32, f32) {
        let (stacks, lengths) = (&self.segment().profiles[profile].stacks, &mut self.lengths[profile]);
        if lengths.is_empty() {
            lengths.extend(stacks.iter().map(|stack| length(&stack.counts, &self.cycles)));
        }
        let (wait, turn) = (self.interference.wait, self.interference.turns[profile / self.sharing.sizes()]);
        let with_others = |(stack, alone): (&'a Stack, &f32)| {
            let contention = wait * stack.counts[Part::Memory as usize] + turn * stack.counts[Part::Bus as usize];
            (stack, alone + contention, contention)
        };
        let longer = |longest: (_, f32, _), next: (_, f32, _)| if next.1 > longest.1 { next } else { longest };
        stacks.iter().zip(&*lengths).map(with_others).reduce(longer).expect("a profile has a stack")
    }

    pub fn update_rates(&mut self) {
        let mut rates = Rates::default();
        for (profile, weight) in self.neighbours() {
            let (stack, cpi, _) = self.longest(profile);
            rates.cpi += weight * cpi;
            rates.backlog += weight * stack.backlog;
            rates.flow = rates.flow + self.segment().profiles[profile].flow * weight;
        }
        self.rates = Rates { cpi: rates.cpi.max(f32::EPSILON), ..rates };
    }

    /// The cycles for `instructions`, or to the end of its segment if that comes first.
    pub fn cycles_for(&self, instructions: f64) -> f64 {
        instructions.min(self.left) * f64::from(self.rates.cpi)
    }

    pub fn advance(&mut self, mut cycles: f64) {
        while cycles > 0.0 {
            let cpi = f64::from(self.rates.cpi);
            let ends_segment = !self.has_finished() && cycles >= self.left * cpi;
            let instructions = if ends_segment { self.left } else { cycles / cpi };
            self.footprint += instructions as f32 * self.flows().last().map_or(0.0, |flow| flow.reads);
            if self.segment().is_measured {
                self.measure(instructions / self.analysis.instructions as f64);
            }
            if !ends_segment {
                return self.left -= instructions;
            }
            (cycles, self.place) = (cycles - instructions * cpi, self.place + 1);
            self.left = self.segment().instructions as f64;
            self.lengths.iter_mut().for_each(Vec::clear);
            self.update_rates();
        }
    }

    fn measure(&mut self, share: f64) {
        self.prediction.cpi += share * f64::from(self.rates.cpi);
        self.prediction.llc_misses += share * f64::from(self.rates.flow.demand_misses);
        for (profile, weight) in self.neighbours() {
            let ((stack, _, contention), share) = (self.longest(profile), share * f64::from(weight));
            let counts = &mut self.prediction.counts;
            counts.iter_mut().zip(stack.counts).for_each(|(sum, count)| *sum += share * f64::from(count));
            counts[Part::Contention as usize] += share * f64::from(contention);
        }
    }
}

impl CpiPrediction {
    /// Its counts at a machine's latencies, by part. If it is for that machine, and that was analysed, they sum to its CPI.
    pub fn stack(&self, machine: &Machine) -> [f64; Part::ALL.len()] {
        let mut stack = [0.0; _];
        for ((part, cycles), count) in EventCosts::of(machine, machine).events().into_iter().zip(self.counts) {
            stack[part as usize] += f64::from(cycles) * count;
        }
        stack
    }
}
