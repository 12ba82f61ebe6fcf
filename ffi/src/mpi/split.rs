//! What a file remembers between the two calls of a split collective (MPI 4.1, §14.4.5).

use std::mem::{self, Discriminant};

use weftio::{AccessResult, Direction, Position};

/// What an `_end` call should match.
pub type Kind = (Direction, Discriminant<Position>);

pub fn kind(direction: Direction, position: Position) -> Kind {
    (direction, mem::discriminant(&position))
}

/// A split collective access between its two calls. The first does all the work, as the standard
/// allows.
pub struct SplitCollective(pub Kind, pub AccessResult);
