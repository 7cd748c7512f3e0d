//! How one link is split between the members.

use super::row::Stake;

/// An allowance is left alone while it is off its aim by less than its part of the spare, divided by this.
const SLACK_DIVISOR: u64 = 4;

/// The stakes of the other members in a link, summed.
#[derive(Clone, Copy, Default)]
pub(super) struct Others {
    held: u64,
    /// The totals of the live ones.
    total: u64,
    /// What stays of those.
    pub staying: u64,
    /// All that departed members may have booked.
    pub departed: u64,
    pub wants: u64,
    /// The part of them that is served before this member's.
    earlier_wants: u64,
}

/// This member's side of a link.
#[derive(Clone, Copy)]
pub(super) struct Own {
    pub allowance: u64,
    pub total: u64,
    pub want: u64,
    /// Between how many members the spare is split, if this is one of them.
    pub sharers: Option<u64>,
}

impl Others {
    pub(super) fn add(&mut self, stake: Stake, is_live: bool, is_earlier: bool) {
        let add = |sum: &mut u64, bps| *sum = sum.saturating_add(bps);
        add(&mut self.held, stake.held);
        if !is_live {
            return add(&mut self.departed, stake.held);
        }
        add(&mut self.total, stake.total);
        add(&mut self.staying, stake.staying);
        add(&mut self.wants, stake.want);
        add(&mut self.earlier_wants, if is_earlier { stake.want } else { 0 });
    }

    /// The most that this member's allowance may be.
    pub(super) fn leave(&self, capacity: u64) -> u64 {
        capacity.saturating_sub(self.held)
    }
}

/// What the allowance should be next.
pub(super) fn allowance(capacity: u64, own: Own, others: &Others) -> u64 {
    let free = [own.total, others.total, others.departed].into_iter().fold(capacity, u64::saturating_sub);
    let needed = own.total + own.want.min(free.saturating_sub(others.earlier_wants));
    let spare = free.saturating_sub(own.want).saturating_sub(others.wants);
    let part = own.sharers.map_or(0, |sharers| spare / sharers);
    let aim = (needed + part).min(others.leave(capacity));
    let must_move = match aim < own.allowance {
        true => others.wants > 0 || own.allowance > others.leave(capacity),
        false => own.allowance < needed,
    };
    if must_move || aim.abs_diff(own.allowance) > part / SLACK_DIVISOR { aim } else { own.allowance }
}

#[cfg(test)]
mod tests {
    use fastrand::Rng;

    use super::*;

    const CAPACITY: u64 = 1000;

    #[derive(Clone, Default)]
    struct Member {
        allowance: u64,
        total: u64,
        want: u64,
        /// The rows as it last saw them, and how many writes there had been.
        view: (Vec<Stake>, usize),
    }

    struct Link {
        members: Vec<Member>,
        rows: Vec<Stake>,
        writes: usize,
    }

    impl Link {
        fn look(&mut self, place: usize) {
            self.members[place].view = (self.rows.clone(), self.writes);
        }

        /// Member 0 answers for no router.
        fn turn(&mut self, place: usize, write_arrives: bool) {
            let (member, mut others) = (&mut self.members[place], Others::default());
            let rows = member.view.0.iter().enumerate().filter(|&(other, _)| other != place);
            rows.for_each(|(other, &stake)| others.add(stake, true, other < place));
            let Member { total, want, .. } = *member;
            let sharers = (place > 0).then_some(self.rows.len() as u64 - 1);
            let next = allowance(CAPACITY, Own { allowance: member.allowance, total, want, sharers }, &others);
            member.allowance = member.allowance.min(next);
            if write_arrives && (next == member.allowance || member.view.1 == self.writes) {
                self.rows[place] = Stake { held: next.max(total), total, staying: total, want };
                (member.allowance, self.writes) = (next, self.writes + 1);
            }
        }
    }

    #[test]
    fn members_in_any_order_keep_within_the_capacity_and_get_what_fits() {
        for seed in 0..500 {
            let mut rng = Rng::with_seed(seed);
            let count = rng.usize(2..6);
            let mut link =
                Link { members: vec![Member::default(); count], rows: vec![Stake::default(); count], writes: 0 };
            for _ in 0..300 {
                let place = rng.usize(..count);
                let member = &mut link.members[place];
                match rng.u8(..8) {
                    0 => member.total = rng.u64(..=member.allowance.max(member.total)),
                    1 => member.want = rng.u64(..CAPACITY) * rng.u64(..2),
                    2..5 => link.look(place),
                    _ => link.turn(place, rng.u8(..5) > 0),
                }
                let held: u64 = link.members.iter().map(|it| it.allowance.max(it.total)).sum();
                assert!(held <= CAPACITY, "seed {seed}: they hold {held}");
            }
            for place in (0..count).cycle().take(3 * count) {
                link.look(place);
                link.turn(place, true);
            }
            let mut free = CAPACITY - link.members.iter().map(|it| it.total).sum::<u64>();
            for member in link.members.iter().filter(|it| it.want > 0) {
                assert!(member.want > free || member.allowance >= member.total + member.want, "seed {seed}");
                free = free.saturating_sub(member.want);
            }
        }
    }
}
