//! BIER-TE bit positions for a source that has none, if the user asks for them.
//!
//! A network that fits no one set is cut into *groups* of egresses (RFC 9262, section 5.3.6). Each set belongs to one
//! group. It holds the shortest paths to the group from as many routers as fit, and other links in the bits that are left.

mod mesh;

use rustc_hash::FxHashSet;

use self::mesh::{Mesh, Paths};
use crate::formats::counted;
use crate::{BitPosition, Topology};

const MAX_SETS: usize = 1 << u8::BITS;

/// Routers and wires by their index.
#[derive(Clone, Default)]
struct Set {
    egresses: Vec<usize>,
    wires: Vec<usize>,
    /// The routers that its wires join to the group.
    members: FxHashSet<usize>,
}

struct Layout {
    sets: Vec<Set>,
    /// Every two routers that links join both ways have a set in common.
    is_complete: bool,
}

/// Returns the notice.
pub(crate) fn fill(topology: &mut Topology, length: u16) -> String {
    if topology.nodes.iter().any(|it| !it.bier_decap.is_empty())
        || topology.links.iter().any(|it| !it.bier_bits.is_empty())
    {
        return "made up no BIER-TE bit positions, because the source has some".into();
    }
    let mesh = Mesh::of(topology);
    let Layout { sets, is_complete } = lay_out(&mesh, length.into());
    for (Set { egresses, wires, .. }, set) in sets.iter().zip(0..=u8::MAX) {
        let mut bits = (1..).map(|position| BitPosition { set, position });
        egresses.iter().zip(&mut bits).for_each(|(&node, bit)| topology.nodes[node].bier_decap.push(bit));
        for (&wire, bit) in wires.iter().zip(bits) {
            mesh.wires[wire].links().for_each(|link| topology.links[link].bier_bits.push(bit));
        }
    }
    let shortfall = if is_complete { "" } else { "; they are too few to join every ingress to every egress" };
    format!("made up BIER-TE bit positions in {} of {length} bits{shortfall}", counted(sets.len(), "set"))
}

fn lay_out(mesh: &Mesh, length: usize) -> Layout {
    let (routers, wires) = (mesh.router_count(), mesh.wires.len());
    let room = length.saturating_sub(wires);
    if room >= routers.clamp(1, length / 8) && routers <= room * MAX_SETS {
        let order: Vec<_> = mesh.routers_by_neighbourhood();
        let whole = |group: &[usize]| Set { egresses: group.into(), wires: (0..wires).collect(), ..Set::default() };
        return Layout { sets: order.chunks(room).map(whole).collect(), is_complete: true };
    }
    // Small groups and spare bits make for short paths and ways round failures, but take more sets.
    let choices = [(length / 8, length / 3), (length / 4, length / 8), (length / 4, 0)];
    let fitting = choices.into_iter().find_map(|(size, spare)| in_groups(mesh, length, size, spare, None));
    fitting.filter(|layout| layout.is_complete).unwrap_or_else(|| {
        let size = routers.div_ceil(MAX_SETS / 2).clamp(length / 4, length / 2);
        let sets_each = (MAX_SETS / (routers.div_ceil(size) * 5 / 4 + 1)).max(1);
        in_groups(mesh, length, size, 0, Some(sets_each)).expect("a rationed layout stops at the last set")
    })
}

/// `None` if that takes too many sets, unless each group has a `ration` of them.
fn in_groups(mesh: &Mesh, length: usize, size: usize, spare: usize, ration: Option<usize>) -> Option<Layout> {
    let (order, budget) = (mesh.routers_by_neighbourhood(), length - spare);
    let (mut layout, mut rest) = (Layout { sets: Vec::new(), is_complete: true }, &order[..]);
    while let Some(&first) = rest.first() {
        if layout.sets.len() >= MAX_SETS {
            return ration.map(|_| Layout { sets: layout.sets[..MAX_SETS].into(), is_complete: false });
        }
        let paths = mesh.paths_to(mesh.transit_near(first));
        let mut group = Set { members: FxHashSet::from_iter([paths.root]), ..Set::default() };
        while let [next, later @ ..] = rest
            && group.egresses.len() < size
            && (group.join(&paths, *next, (size * 5 / 2).min(budget - 1)) || group.egresses.is_empty())
        {
            group.egresses.push(*next);
            rest = later;
        }
        let mut sets = vec![group.clone()];
        for &router in if ration.is_some() { &paths.nearest_first } else { &paths.depth_first } {
            if sets.last_mut().is_some_and(|set| set.join(&paths, router, budget)) {
                continue;
            }
            let mut next = group.clone();
            if ration != Some(sets.len()) && next.join(&paths, router, budget) {
                sets.push(next);
            } else {
                layout.is_complete = false;
            }
            if ration.is_none() && (!layout.is_complete || layout.sets.len() + sets.len() > MAX_SETS) {
                return None;
            }
        }
        sets.iter_mut().for_each(|set| set.spend_the_rest(mesh, &paths, length));
        layout.sets.extend(sets);
    }
    layout.is_complete &= layout.sets.len() <= MAX_SETS;
    layout.sets.truncate(MAX_SETS);
    Some(layout)
}

impl Set {
    fn size(&self) -> usize {
        self.egresses.len() + self.wires.len()
    }

    /// Adds the path from `router`, if it has one and the set then takes no more than `budget` bits.
    fn join(&mut self, paths: &Paths, router: usize, budget: usize) -> bool {
        let (mut steps, mut at) = (Vec::new(), router);
        while !self.members.contains(&at) {
            let Some((wire, next)) = paths.onward[at].filter(|_| self.size() + steps.len() < budget) else {
                return false;
            };
            steps.push((wire, std::mem::replace(&mut at, next)));
        }
        self.wires.extend(steps.iter().map(|&(wire, _)| wire));
        self.members.extend(steps.iter().map(|&(_, router)| router));
        true
    }

    /// On the links between its routers, and then on further routers, from the group outwards.
    fn spend_the_rest(&mut self, mesh: &Mesh, paths: &Paths, length: usize) {
        let mut taken: FxHashSet<_> = self.wires.iter().copied().collect();
        let (inside, outside): (Vec<usize>, Vec<_>) =
            paths.nearest_first.iter().partition(|router| self.members.contains(router));
        for router in inside.into_iter().chain(outside) {
            self.members.insert(router);
            for &(wire, far) in &mesh.beside[router] {
                if self.size() == length {
                    return;
                }
                if self.members.contains(&far) && taken.insert(wire) {
                    self.wires.push(wire);
                }
            }
        }
    }
}
