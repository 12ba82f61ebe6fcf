//! Spares [`decode`](super::decode) the work on a type that is made like one that it has just seen.
//!
//! I/O libraries build their types anew for each call, mostly from the same arguments. A climate
//! model's variables share an index, and the boxes of a struct differ in their corners alone.
//! Without this, the benchmark's climate history takes about a third longer.

use std::collections::VecDeque;
use std::sync::Mutex;

use weftio_datatype::{ArrayOrder, Datatype, SubarrayAxis, TypeError};

use super::contents::Recipe;
use crate::error::Result;
use crate::lock;

/// A shorter description is decoded about as fast as it is looked up.
const SHORTEST_INDEX_BYTES: usize = 1 << 10;
/// An access has a type in the file and one in memory. That many indices are kept at any size, so
/// that the time of a call does not leap as a model's grid grows.
const ALWAYS_KEPT: usize = 2;
/// Older indices are kept while all of them, with their trees, hold no more than this.
const MOST_INDEX_BYTES: usize = 8 << 20;
/// The most indices, and the most shapes of box, that are compared with a new one.
const MOST_KEPT: usize = 8;

/// The latest used comes first.
static INDICES: Mutex<VecDeque<(Recipe, Datatype)>> = Mutex::new(VecDeque::new());

/// The tree of the indexed type that `recipe` describes, which `decode` makes if it is not known.
pub(super) fn indexed(
    recipe: Recipe,
    decode: impl FnOnce(&Recipe) -> Result<Datatype>,
) -> Result<Datatype> {
    if recipe.bytes() < SHORTEST_INDEX_BYTES {
        return decode(&recipe);
    }
    let known = {
        let mut indices = lock(&INDICES);
        let place = indices.iter().position(|(known, _)| *known == recipe);
        place.and_then(|place| indices.remove(place))
    };
    let tree = known.map_or_else(|| decode(&recipe), |(_, tree)| Ok(tree))?;
    let mut indices = lock(&INDICES);
    indices.push_front((recipe, tree.clone()));
    let totals = indices.iter().scan(0, |total, (recipe, tree)| {
        *total += recipe.bytes() + tree.layout().listed_bytes();
        Some(*total)
    });
    let fitting = totals
        .take_while(|&total| total <= MOST_INDEX_BYTES)
        .count();
    indices.truncate(fitting.clamp(ALWAYS_KEPT, MOST_KEPT));
    Ok(tree)
}

/// Frees the indices, so that a closed file leaves no memory behind.
pub fn forget() {
    *lock(&INDICES) = VecDeque::new();
}

/// The latest shapes of box among the members of one struct. Boxes of one shape share a subtree.
#[derive(Default)]
pub(super) struct RecentBoxes(VecDeque<Shape>);

struct Shape {
    /// The tag of the predefined type of its elements.
    element: i32,
    order: ArrayOrder,
    axes: Vec<SubarrayAxis>,
    /// The box in the array's first corner.
    at_origin: Datatype,
}

impl RecentBoxes {
    /// A subarray of `element`, which is the predefined type with this `tag`.
    pub fn subarray(
        &mut self,
        (tag, element): (i32, &Datatype),
        mut axes: Vec<SubarrayAxis>,
        order: ArrayOrder,
    ) -> std::result::Result<Datatype, TypeError> {
        let corner = element.corner_of(&axes, order)?;
        axes.iter_mut().for_each(|axis| axis.start = 0);
        let is_same =
            |shape: &&Shape| (shape.element, shape.order) == (tag, order) && shape.axes == axes;
        if let Some(shape) = self.0.iter().find(is_same) {
            return shape.at_origin.shifted(corner);
        }
        let at_origin = element.subarray(&axes, order)?;
        let placed = at_origin.shifted(corner);
        self.0.truncate(MOST_KEPT - 1);
        self.0.push_front(Shape {
            element: tag,
            order,
            axes,
            at_origin,
        });
        placed
    }
}
