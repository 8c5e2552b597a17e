//! The constraints that the detailed core obeys, as a recurrence over its µops in program order.
//! The model's builder and `explore` both time programs with it, under many assumptions at once.
//!
//! A new constraint goes here and into `detailed/pipeline.rs`; `tests` fails while the two differ.

mod history;
mod pool;
#[cfg(test)]
mod tests;
mod time;

pub use history::History;
pub use pool::Pool;
pub use time::Time;

use crate::config::{self, CoreConfig, LoadRelease, Order};
use crate::detailed::{self, FrontendSizes};

/// What the back end must know of a µop.
#[derive(Debug, Clone, Copy)]
pub struct Kind {
    pub is_load: bool,
    pub is_store: bool,
    pub ends_instruction: bool,
    pub mispredicted: bool,
    pub registers: u8,
    /// See `Uop::drains`.
    pub drains: bool,
    /// For a load that ends with a store: how many µops back that is.
    pub ends_with: Option<u32>,
}

/// How long one µop's own steps take, which each user knows in its own way.
pub trait Delays<T> {
    /// Returns the same time, which may carry another cause.
    fn dispatch(&mut self, at: T) -> T;

    fn port_wait(&self, ready: T) -> u32;

    /// When its result is there.
    fn execute(&mut self, issued: T) -> T;

    /// When the first instruction after this mispredicted branch can leave the front end.
    fn refill(&mut self, resolved: T) -> T;
}

/// Fetch is timed by when an instruction leaves the front end, so the depth of that shows only in `Delays::refill`.
pub struct Timeline<T> {
    sizes: config::Pipeline,
    frontend: FrontendSizes,
    store_ports: u32,
    /// By instruction.
    decoded: History<T>,
    fetch_resumes: T,
    /// The µops that are fetched and not yet dispatched.
    backlog: u32,
    /// By µop.
    left_frontend: History<T>,
    done: History<T>,
    /// By slot.
    dispatched: History<T>,
    retired: History<T>,
    scheduler: Pool<T>,
    loads_retired: History<T>,
    /// In their place, if a load leaves its queue when its data comes, so many cycles before its result is there.
    loads_ended: Option<(Pool<T>, u32)>,
    registers_freed: History<T>,
    /// How many have been dispatched.
    stores: usize,
    stores_started: History<T>,
    stores_freed: History<T>,
}

impl<T: Time> Timeline<T> {
    /// The first instruction can leave the front end at `start`.
    pub fn new(core: &CoreConfig, start: T) -> Self {
        let (sizes, frontend) = (core.pipeline, FrontendSizes::of(core));
        Self {
            sizes,
            frontend,
            store_ports: core.ports.store,
            decoded: History::new(sizes.decode_width),
            fetch_resumes: start,
            backlog: 0,
            left_frontend: History::new(frontend.room as u32),
            done: History::new(detailed::max_in_rob(core) - 1),
            dispatched: History::new(sizes.decode_width),
            retired: History::new(sizes.rob.max(sizes.commit_width)),
            scheduler: Pool::new(sizes.scheduler),
            loads_retired: History::new(sizes.load_queue),
            loads_ended: (sizes.load_release == LoadRelease::Data)
                .then(|| (Pool::new(sizes.load_queue), detailed::load_latency(core))),
            registers_freed: History::new(sizes.registers),
            stores: 0,
            stores_started: History::new(core.ports.store),
            stores_freed: History::new(sizes.store_queue),
        }
    }

    /// Starts an instruction. The front end must have room, and no mispredicted branch may be in it. If
    /// its line may be missing, `look_up` gives the time at which that is there.
    #[inline(always)]
    pub fn fetch(&mut self, opens_line: bool, look_up: Option<impl FnMut(T) -> T>) {
        let FrontendSizes { width, crosses_lines, depth, room } = self.frontend;
        let has_room = self.left_frontend.back(room as u32 - self.backlog).after(depth);
        let ready = self.decoded.last.after((opens_line & !crosses_lines).into()).max(self.fetch_resumes).max(has_room);
        let mut decoded = self.decoded.in_order(ready, width);
        if let Some(mut look_up) = look_up {
            decoded = look_up(decoded.before(depth)).after(depth);
        }
        self.decoded.push(decoded);
        self.fetch_resumes = decoded;
    }

    /// Adds a µop to that instruction, after which fetch may pause. Returns when it can be dispatched.
    #[inline(always)]
    pub fn decode(&mut self, fetch_bubble: u16) -> T {
        self.backlog += 1;
        if fetch_bubble > 0 {
            self.hold_fetch(self.decoded.last.after(fetch_bubble.into()));
        }
        self.decoded.last
    }

    /// No further instruction leaves the front end before then.
    #[inline(always)]
    pub fn hold_fetch(&mut self, until: T) {
        self.fetch_resumes = self.fetch_resumes.max(until);
    }

    /// Takes the oldest decoded µop through the back end. A producer is given by how many µops back it is.
    #[inline(always)]
    pub fn run(&mut self, uop: Kind, producers: impl Iterator<Item = u32>, decoded: T, delays: &mut impl Delays<T>) {
        let dispatched = self.dispatch(uop, decoded, delays);
        let issued = self.issue(producers, dispatched, delays);
        let done = delays.execute(issued);
        let done = uop.ends_with.map_or(done, |distance| done.max(self.done.back(distance)));
        if uop.mispredicted {
            self.fetch_resumes = delays.refill(done);
        }
        self.done.push(done);
        self.retire(uop, done);
    }

    #[inline(always)]
    fn dispatch(&mut self, uop: Kind, decoded: T, delays: &mut impl Delays<T>) -> T {
        let sizes = &self.sizes;
        let mut ready = decoded.max(self.retired.back(sizes.rob)).max(self.scheduler.earliest());
        if uop.drains {
            ready = ready.max(self.retired.last).max(self.stores_freed.last);
        }
        if uop.registers > 0 {
            ready = ready.max(self.registers_freed.back((sizes.registers + 1).wrapping_sub(uop.registers.into())));
        }
        if uop.is_store {
            let unwritten = self.stores - self.stores_freed.count;
            ready = ready.max(self.stores_freed.back(sizes.store_queue - unwritten as u32));
            self.stores += 1;
        } else if uop.is_load {
            ready = ready.max(match &self.loads_ended {
                Some((ends, _)) => ends.earliest(),
                None => self.loads_retired.back(sizes.load_queue),
            });
        }
        let dispatched = delays.dispatch(self.dispatched.in_order(ready, sizes.decode_width));
        self.dispatched.place(dispatched, sizes.takes_slot(uop.ends_instruction));
        self.left_frontend.push(dispatched);
        self.backlog -= 1;
        dispatched
    }

    #[inline(always)]
    fn issue(&mut self, producers: impl Iterator<Item = u32>, dispatched: T, delays: &impl Delays<T>) -> T {
        let mut ready = dispatched.after(1);
        if self.sizes.order == Order::InOrder {
            ready = ready.max(self.scheduler.nth_latest(1));
        }
        for distance in producers {
            ready = ready.max(self.done.back(distance));
        }
        let issued = ready.after(delays.port_wait(ready));
        self.scheduler.hold(issued);
        issued
    }

    #[inline(always)]
    fn retire(&mut self, uop: Kind, done: T) {
        let retired = self.retired.in_order(done, self.sizes.commit_width);
        self.retired.place(retired, self.sizes.takes_slot(uop.ends_instruction));
        if uop.is_load {
            match &mut self.loads_ended {
                Some((ends, latency)) => ends.hold(done.before(*latency)),
                None => self.loads_retired.push(retired),
            }
        }
        (0..uop.registers).for_each(|_| self.registers_freed.push(retired));
    }

    /// Takes the oldest store to the cache, at the latest before the one that needs its place in the queue
    /// runs. `write` gives when it goes there, and when it is written.
    #[inline(always)]
    pub fn write_store(&mut self, retired: T, write: impl FnOnce(T) -> (T, T)) {
        let (started, written) = write(self.stores_started.in_order(retired.after(1), self.store_ports));
        self.stores_started.push(started);
        self.stores_freed.push(written.max(self.stores_freed.last));
    }

    /// How many have run.
    pub fn uops(&self) -> u64 {
        self.done.count as u64
    }

    #[inline(always)]
    pub fn last_dispatch(&self) -> T {
        self.dispatched.last
    }

    #[inline(always)]
    pub fn last_retirement(&self) -> T {
        self.retired.last
    }

    /// Every time that it holds.
    pub fn times_mut(&mut self) -> impl Iterator<Item = &mut T> {
        let front = [&mut self.decoded, &mut self.left_frontend, &mut self.dispatched, &mut self.done];
        let back = [&mut self.retired, &mut self.loads_retired, &mut self.stores_started, &mut self.stores_freed];
        let histories = front.into_iter().chain(back).chain([&mut self.registers_freed]).flat_map(History::iter_mut);
        let loads = self.loads_ended.iter_mut().flat_map(|(ends, _)| ends.iter_mut());
        histories.chain(self.scheduler.iter_mut()).chain(loads).chain([&mut self.fetch_resumes])
    }
}
