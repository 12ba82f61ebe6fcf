//! The *type signature* (MPI 4.1, §5.1): the sequence of primitives in a datatype, run-length coded.
//!
//! Only data conversion needs it, since `external32` treats each primitive in its own way.

use std::sync::Arc;

use crate::{MAX_DEPTH, Primitive, TypeError};

/// The primitives of a type, in order, without their displacements.
#[derive(Debug, Clone)]
pub struct Signature {
    /// How often the term repeats. 0 is the empty signature.
    count: u64,
    term: Term,
}

#[derive(Debug, Clone)]
enum Term {
    Primitive(Primitive),
    /// Two or more signatures, none empty, and the depth of their nesting. Moving them into
    /// the `Arc` itself would take twice their memory for a moment.
    Sequence(Arc<Vec<Signature>>, u32),
}

impl Term {
    fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Primitive(a), Self::Primitive(b)) => a == b,
            (Self::Sequence(a, _), Self::Sequence(b, _)) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    fn depth(&self) -> u32 {
        match self {
            Self::Primitive(_) => 0,
            Self::Sequence(_, depth) => *depth,
        }
    }
}

impl Signature {
    pub(crate) const fn of(primitive: Primitive) -> Self {
        Self {
            count: 1,
            term: Term::Primitive(primitive),
        }
    }

    /// `count` copies. The count of items cannot overflow where the count of bytes does not.
    #[inline]
    pub fn repeated(&self, count: u64) -> Self {
        Self {
            count: self.count.saturating_mul(count),
            term: self.term.clone(),
        }
    }

    /// Appends `next` to the members of a struct type.
    pub(crate) fn push(members: &mut Vec<Self>, next: Self) {
        match members.last_mut() {
            _ if next.count == 0 => {}
            Some(last) if last.term.is_same(&next.term) => {
                last.count = last.count.saturating_add(next.count)
            }
            _ => members.push(next),
        }
    }

    pub(crate) fn join(mut members: Vec<Self>) -> Result<Self, TypeError> {
        if members.len() <= 1 {
            return Ok(members
                .pop()
                .unwrap_or(Self::of(Primitive::BYTE).repeated(0)));
        }
        let depth = 1 + members
            .iter()
            .map(|member| member.term.depth())
            .max()
            .unwrap_or(0);
        if depth > MAX_DEPTH {
            return Err(TypeError::TooDeep);
        }
        members.shrink_to_fit();
        Ok(Self {
            count: 1,
            term: Term::Sequence(members.into(), depth),
        })
    }

    /// The sum of `measure` over all items, saturating.
    pub fn total<E>(
        &self,
        measure: &mut impl FnMut(Primitive) -> Result<u64, E>,
    ) -> Result<u64, E> {
        let once = match &self.term {
            _ if self.count == 0 => 0,
            Term::Primitive(primitive) => measure(*primitive)?,
            Term::Sequence(members, _) => members.iter().try_fold(0u64, |sum, member| {
                Ok(sum.saturating_add(member.total(measure)?))
            })?,
        };
        Ok(once.saturating_mul(self.count))
    }

    /// A cursor at the first item.
    pub fn items(&self) -> Items<'_> {
        let root = Frame {
            members: std::slice::from_ref(self),
            next: 0,
            repeats: 1,
        };
        Items {
            stack: vec![root],
            run: (Primitive::BYTE, 0),
        }
    }
}

/// A cursor over the items of a signature, which moves by runs of equal primitives.
#[derive(Debug, Clone)]
pub struct Items<'a> {
    stack: Vec<Frame<'a>>,
    run: (Primitive, u64),
}

#[derive(Debug, Clone)]
struct Frame<'a> {
    members: &'a [Signature],
    next: usize,
    /// Passes over `members` still to finish, this one included.
    repeats: u64,
}

impl Items<'_> {
    /// The next primitive and how many of it come in a row, or `None` at the end.
    pub fn peek(&mut self) -> Option<(Primitive, u64)> {
        while self.run.1 == 0 {
            let frame = self.stack.last_mut()?;
            if frame.next == frame.members.len() {
                (frame.next, frame.repeats) = (0, frame.repeats - 1);
            }
            if frame.repeats == 0 {
                self.stack.pop();
                continue;
            }
            let Signature { count, term } = &frame.members[frame.next];
            frame.next += 1;
            match term {
                Term::Primitive(primitive) => self.run = (*primitive, *count),
                Term::Sequence(members, _) => self.stack.push(Frame {
                    members,
                    next: 0,
                    repeats: *count,
                }),
            }
        }
        Some(self.run)
    }

    /// Moves past `count` items of the run that [`peek`](Self::peek) gave.
    pub fn advance(&mut self, count: u64) {
        self.run.1 -= count;
    }
}
