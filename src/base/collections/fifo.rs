//! A first-in, first-out queue for the hot path, which wraps around with a mask where `VecDeque` compares.

use super::masked::Ring;

#[derive(Debug, Clone, Default)]
pub struct Fifo<T> {
    entries: Ring<T>,
    head: usize,
    tail: usize,
}

impl<T: Copy> Fifo<T> {
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.tail - self.head
    }

    #[inline(always)]
    pub fn is_empty(&self) -> bool {
        self.head == self.tail
    }

    #[inline(always)]
    pub fn push(&mut self, value: T) {
        if self.len() == self.entries.len() {
            self.entries.grow();
        }
        self.entries[self.tail] = value;
        self.tail += 1;
    }

    #[inline(always)]
    pub fn front(&self) -> Option<&T> {
        (!self.is_empty()).then(|| &self.entries[self.head])
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<T> {
        let value = *self.front()?;
        self.head += 1;
        Some(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::collections::VecDeque;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        #[test]
        fn it_behaves_as_the_standard_queue(steps in prop::collection::vec(prop::option::weighted(0.6, any::<u32>()), 0..300)) {
            let (mut fifo, mut standard) = (Fifo::default(), VecDeque::new());
            for step in steps {
                match step {
                    Some(value) => {
                        fifo.push(value);
                        standard.push_back(value);
                    }
                    None => prop_assert_eq!(fifo.pop(), standard.pop_front()),
                }
                prop_assert_eq!((fifo.len(), fifo.front()), (standard.len(), standard.front()));
            }
        }
    }
}
