//! Turns the marks of all threads, in the order in which they happened, into the events of a recording.

use crate::trace::threads::{Action, Object, ObjectKind};
use rustc_hash::FxHashMap;

/// In the order of `marks.h`. Each comes with an object and a value. An object is an address unless said.
#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::FromRepr)]
pub enum Mark {
    /// What follows is of the thread that the kernel knows by this number.
    Switch,
    /// The window starts.
    Open,
    /// The program has loaded the wrappers.
    Wrapped,
    /// These two stay in the plugin.
    Hide,
    Show,
    /// A new thread's number in the kernel, and the futex that it wakes at its end.
    Spawn,
    /// The handle of the thread that this one made last.
    Name,
    /// Joins the thread that `Name` gave this handle.
    Join,
    Lock,
    ReadLock,
    WriteLock,
    Unlock,
    Signal,
    Woken,
    /// With how many threads meet there.
    BarrierInit,
    /// With that count too, or zero if `BarrierInit` gave it.
    Arrive,
    /// With its value.
    SemaphoreInit,
    Post,
    Take,
    WakeFutex,
    WokenFutex,
    /// OpenMP was asked for a task.
    Task,
}

/// The state of the object at one address. It is tracked before the window opens too.
#[derive(Default)]
struct Known {
    /// Its number among the objects, once the window has used it.
    object: Option<u32>,
    /// A semaphore's value, a barrier's arrivals, or the signals within the window.
    value: u64,
    barrier_size: u64,
}

#[derive(Default)]
pub struct Synchronisation {
    pub objects: Vec<Object>,
    pub is_open: bool,
    known: FxHashMap<(ObjectKind, u64), Known>,
    /// The kind of the lock that was last taken at an address.
    locks: FxHashMap<u64, ObjectKind>,
    /// Threads by their handles, and by the futexes that they wake at their ends.
    pub handles: FxHashMap<u64, u32>,
    pub exits: FxHashMap<u64, u32>,
}

impl Synchronisation {
    /// Absent outside the window, and for a mark that only tells of an object.
    pub fn action(&mut self, mark: Mark, address: u64, value: u64) -> Option<Action> {
        use ObjectKind::*;
        match mark {
            Mark::Join => self.handles.get(&address).copied().filter(|_| self.is_open).map(Action::Join),
            Mark::WokenFutex if self.exits.contains_key(&address) => {
                self.is_open.then(|| Action::Join(self.exits[&address]))
            }
            Mark::Lock => self.lock(Mutex, address).map(Action::Lock),
            Mark::WriteLock => self.lock(RwLock, address).map(Action::Lock),
            Mark::ReadLock => self.lock(RwLock, address).map(Action::LockShared),
            Mark::Unlock => self.object(*self.locks.get(&address)?, address).map(Action::Unlock),
            Mark::Signal => self.signal(Condition, address),
            Mark::WakeFutex => self.signal(Futex, address),
            Mark::Woken => self.wait(Condition, address),
            Mark::WokenFutex => self.wait(Futex, address),
            Mark::BarrierInit => self.renew(Barrier, address, Known { barrier_size: value, ..Known::default() }),
            Mark::Arrive => self.arrive(address, value),
            Mark::SemaphoreInit => self.renew(Semaphore, address, Known { value, ..Known::default() }),
            Mark::Post => self.change_semaphore(address, 1).map(Action::Signal),
            Mark::Take => self.change_semaphore(address, -1).map(Action::Take),
            _ => None,
        }
    }

    fn known(&mut self, kind: ObjectKind, address: u64) -> &mut Known {
        self.known.entry((kind, address)).or_default()
    }

    fn renew(&mut self, kind: ObjectKind, address: u64, known: Known) -> Option<Action> {
        *self.known(kind, address) = known;
        None
    }

    fn object(&mut self, kind: ObjectKind, address: u64) -> Option<u32> {
        let known = self.known.entry((kind, address)).or_default();
        if self.is_open && known.object.is_none() {
            known.object = Some(self.objects.len() as u32);
            let value = if kind == ObjectKind::Semaphore { known.value } else { 0 };
            self.objects.push(Object { kind, address, value });
        }
        known.object
    }

    fn lock(&mut self, kind: ObjectKind, address: u64) -> Option<u32> {
        self.locks.insert(address, kind);
        self.object(kind, address)
    }

    fn signal(&mut self, kind: ObjectKind, address: u64) -> Option<Action> {
        let object = self.object(kind, address)?;
        self.known(kind, address).value += 1;
        Some(Action::Signal(object))
    }

    fn wait(&mut self, kind: ObjectKind, address: u64) -> Option<Action> {
        Some(Action::Await(self.object(kind, address)?, self.known(kind, address).value))
    }

    fn arrive(&mut self, address: u64, size: u64) -> Option<Action> {
        let (object, known) = (self.object(ObjectKind::Barrier, address), self.known(ObjectKind::Barrier, address));
        known.value += 1;
        if known.value >= if size > 0 { size } else { known.barrier_size } {
            (known.object, known.value) = (None, 0);
        }
        object.map(Action::Arrive)
    }

    /// A semaphore that was not seen to start, such as a named one, gets as much as it turns out to have had.
    fn change_semaphore(&mut self, address: u64, step: i64) -> Option<u32> {
        let (object, known) = (self.object(ObjectKind::Semaphore, address), self.known(ObjectKind::Semaphore, address));
        match known.value.checked_add_signed(step) {
            Some(value) => known.value = value,
            None => object.into_iter().for_each(|object| self.objects[object as usize].value += 1),
        }
        object
    }
}
