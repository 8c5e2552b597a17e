//! The plans of the forms that a core has met.

use super::form::Form;
use super::plan::Plan;
use super::planner::Rules;
use rustc_hash::FxHashMap;

const HINT_BITS: u32 = 13;
/// Instructions at many addresses have one form, so a large program has a few thousand. Beyond this it starts anew.
const MAX_PLANS: usize = 1 << 14;

pub struct Plans {
    pub rules: Rules,
    plans: Vec<Plan>,
    places: FxHashMap<Form, u16>,
    /// By a quick hash: the place that was last found for such a form.
    hints: Box<[u16; 1 << HINT_BITS]>,
}

impl Plans {
    pub fn new(rules: Rules) -> Self {
        Self { rules, plans: Vec::new(), places: FxHashMap::default(), hints: Box::new([0; _]) }
    }

    #[inline(always)]
    pub fn of(&mut self, form: Form) -> &Plan {
        let hint = (form.quick_hash() >> (u64::BITS - HINT_BITS)) as usize;
        let mut place = usize::from(self.hints[hint]);
        if self.plans.get(place).is_none_or(|plan| plan.form != form) {
            self.hints[hint] = self.find(form);
            place = self.hints[hint].into();
        }
        &self.plans[place]
    }

    #[cold]
    #[inline(never)]
    fn find(&mut self, form: Form) -> u16 {
        if self.plans.len() == MAX_PLANS {
            *self = Self::new(self.rules);
        }
        *self.places.entry(form).or_insert_with(|| {
            self.plans.push(Plan::new(form, self.rules));
            self.plans.len() as u16 - 1
        })
    }
}
