//! The [`Fingerprint`] of a layout's bytes, computed from its tree and not from its pieces.

use std::ops::Range;

use crate::Layout;
use crate::fingerprint::{Fingerprint, PieceSum, geometric_sum, signed_power};
use crate::layout::{Kind, Tree};
use crate::seek::part_at;
use crate::walk::{Units, split_units};

impl Fingerprint {
    /// For `positions` whose pieces ascend.
    pub(crate) fn of_positions(layout: &Layout, positions: Range<u64>) -> Self {
        signed_power(layout.origin) * Self::of_tree(&layout.tree, positions)
    }

    fn of_tree(tree: &Tree, positions: Range<u64>) -> Self {
        match tree {
            Tree::Run(_) => Self::of_range(&positions),
            Tree::Branch(branch) if positions == (0..branch.facts.size) => *branch
                .fingerprint
                .get_or_init(|| Self::of_branch(tree, &branch.kind, positions)),
            Tree::Branch(branch) => Self::of_branch(tree, &branch.kind, positions),
        }
    }

    fn of_branch(tree: &Tree, kind: &Kind, positions: Range<u64>) -> Self {
        let Range { start, end } = positions;
        match kind {
            Kind::Repeat { stride, child, .. } => {
                let at = |copy: u64| signed_power(copy.cast_signed() * stride);
                let Units { head, whole, tail } = split_units(&positions, child.size());
                let mut sum = Self::default();
                if !whole.is_empty() {
                    let copies = geometric_sum(signed_power(*stride), whole.end - whole.start);
                    sum = at(whole.start) * copies * Self::of_tree(child, 0..child.size());
                }
                let ends = head.into_iter().chain(tail);
                ends.fold(sum, |sum, (copy, part)| {
                    sum + at(copy) * Self::of_tree(child, part)
                })
            }
            Kind::Sequence(parts) => {
                let touched = parts[part_at(parts, start)..]
                    .iter()
                    .take_while(|part| part.start < end);
                touched.fold(Self::default(), |sum, part| {
                    let within =
                        start.saturating_sub(part.start)..part.tree.size().min(end - part.start);
                    sum + signed_power(part.offset) * Self::of_tree(&part.tree, within)
                })
            }
            Kind::Pieces(_) => Self::of_listed(
                &Layout {
                    origin: 0,
                    tree: tree.clone(),
                },
                positions,
            ),
        }
    }

    fn of_listed(list: &Layout, positions: Range<u64>) -> Self {
        let (first, mut sum) = (list.find(positions.start).offset, PieceSum::default());
        list.for_each_piece(positions, |offset, len| {
            sum.add(offset.abs_diff(first), len);
        });
        signed_power(first) * sum.total()
    }
}
