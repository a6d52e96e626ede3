//! The programs that are one step simpler than a given one.

use super::program::{Call, Op, Program};

/// The greatest steps come first.
pub(super) fn simpler(program: &Program) -> Vec<Program> {
    let mut simpler = Vec::new();
    let mut edited = |edit: &dyn Fn(&mut Program)| {
        simpler.push(program.clone());
        edit(simpler.last_mut().expect("one was just added"));
    };
    for thread in
        (0..program.threads).filter(|&thread| program.calls.iter().any(|call| call.thread == thread))
    {
        edited(&|program| program.calls.retain(|call| call.thread != thread));
    }
    for place in (0..program.calls.len()).rev() {
        edited(&|program| drop(program.calls.remove(place)));
    }
    for (place, call) in program.calls.iter().enumerate() {
        for call in simpler_calls(call) {
            edited(&|program| program.calls[place] = call.clone());
        }
    }
    for (object, spec) in program.objects.iter().enumerate() {
        if spec.worn > 0 {
            edited(&|program| program.objects[object].worn = 0);
        }
        if spec.held > 0 {
            edited(&|program| program.objects[object].held = 0);
        }
    }
    simpler
}

fn simpler_calls(call: &Call) -> Vec<Call> {
    let mut simpler = Vec::new();
    let inner = call.alternatives();
    let with = |inner| {
        let op = if matches!(call.op, Op::FirstOf(_)) { Op::FirstOf(inner) } else { Op::Majority(inner) };
        Call { op, ..call.clone() }
    };
    for place in 0..inner.len() {
        let replaced = |middle: &[Call]| with([&inner[..place], middle, &inner[place + 1..]].concat());
        simpler.extend((inner.len() > 1).then(|| replaced(&[])));
        simpler.extend(simpler_calls(&inner[place]).into_iter().map(|call| replaced(&[call])));
    }
    let needs_limit = call.tree(&|_| true).iter().any(|call| matches!(call.op, Op::Timer(None)));
    if call.limit.is_some() && !needs_limit {
        simpler.push(Call { limit: None, ..call.clone() });
    }
    if call.has_twist {
        simpler.push(Call { has_twist: false, ..call.clone() });
    }
    simpler
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::Strategy;
    use crate::stress::objects;
    use crate::stress::programs::draw;
    use crate::wait::Futex;

    #[test]
    fn shrinking_ends_with_only_what_the_failure_needs() {
        let fails = |program: &Program| program.calls.iter().any(|call| call.thread == 1);
        for seed in 0..20 {
            let random = &mut fastrand::Rng::with_seed(seed);
            let mut program = draw::program(
                &[objects::auction()],
                &[Strategy::of::<Futex>().factory],
                false,
                draw::BRISK,
                random,
            );
            while let Some(next) = simpler(&program).into_iter().find(fails) {
                program = next;
            }
            assert_eq!(program.calls.len(), 1);
            assert!(program.objects.iter().all(|spec| spec.worn + spec.held == 0));
        }
    }
}
