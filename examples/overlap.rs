//! Writes each step of a computation in the background while computing the next, then reads the
//! last one back.
//!
//!     cargo build --example overlap
//!     mpirun -np 3 target/debug/examples/overlap steps.dat

use std::env;
use std::error::Error;

use weftio::mpi::{self, traits::Communicator};
use weftio::{Access, Amode, Element, File, Hints, Position, View};

const STEPS: u64 = 4;
/// Of each rank, in each step.
const POINTS: u64 = 1000;

fn main() -> Result<(), Box<dyn Error>> {
    let path = env::args_os().nth(1).ok_or("usage: overlap FILE")?;
    let universe = mpi::initialize().ok_or("MPI is already running")?;
    let world = universe.world();
    let (rank, ranks) = (u64::try_from(world.rank())?, u64::try_from(world.size())?);

    let file = File::open(&world, path, Amode::CREATE | Amode::RDWR, &Hints::default())?;
    file.set_view(&View::new(0, &u64::datatype(), &u64::datatype()))?;
    let place = |step| Access::collective(Position::At((step * ranks + rank) * POINTS));
    let advance = |state: &[u64]| state.iter().map(|value| value + ranks * POINTS).collect();

    let mut state: Vec<u64> = (rank * POINTS..(rank + 1) * POINTS).collect();
    for step in 0..STEPS - 1 {
        // The request borrows `state`, so the compiler lets us read it but not change it.
        state = file.scope(|scope| {
            let request = scope.write(place(step), &state)?;
            let next = advance(&state);
            request.wait().map(|_bytes| next)
        })?;
    }
    file.write(place(STEPS - 1), &state)?;

    let mut stored = vec![0; state.len()];
    file.scope(|scope| scope.read(place(STEPS - 1), &mut stored)?.wait())?;
    assert_eq!(stored, state);
    file.close()?;
    Ok(())
}
