//! Writes a 2-D field whose columns are split among the ranks, leaving out each rank's halo.
//!
//!     cargo build --example halo
//!     mpirun -np 3 target/debug/examples/halo field.dat

use std::env;
use std::error::Error;

use weftio::mpi::{self, traits::Communicator};
use weftio::{
    Access, Amode, ArrayOrder, Buffer, Datatype, Element, File, Hints, Position, SubarrayAxis,
    TypeError, View,
};

const ROWS: u32 = 48;
const COLUMNS: u32 = 100;
const HALO: u32 = 2;

fn main() -> Result<(), Box<dyn Error>> {
    let path = env::args_os().nth(1).ok_or("usage: halo FILE")?;
    let universe = mpi::initialize().ok_or("MPI is already running")?;
    let world = universe.world();
    let (rank, ranks) = (u32::try_from(world.rank())?, u32::try_from(world.size())?);

    let first = COLUMNS * rank / ranks;
    let width = COLUMNS * (rank + 1) / ranks - first;
    let in_file = part([axis(ROWS, 0, ROWS), axis(COLUMNS, first, width)])?;
    let in_memory = part([ROWS, width].map(|len| axis(len + 2 * HALO, HALO, len)))?;
    let field = local_field(first, width);

    let hints = Hints {
        coll_write_bufsize: Some(1 << 20),
        ..Hints::default()
    };
    let file = File::open(&world, path, Amode::CREATE | Amode::WRONLY, &hints)?;
    file.set_view(&View::new(0, &f64::datatype(), &in_file))?;
    let inside = Buffer::for_write_with(&field, &in_memory, 1)?;
    file.transfer(Access::collective(Position::At(0)), inside)?;
    file.close()?;
    Ok(())
}

fn axis(size: u32, start: u32, len: u32) -> SubarrayAxis {
    let [size, start, len] = [size, start, len].map(u64::from);
    SubarrayAxis { size, start, len }
}

fn part(axes: [SubarrayAxis; 2]) -> Result<Datatype, TypeError> {
    f64::datatype().subarray(&axes, ArrayOrder::C)
}

/// Each point holds its index in the whole field, and the halo holds NaN.
fn local_field(first: u32, width: u32) -> Vec<f64> {
    let stride = width + 2 * HALO;
    let mut field = vec![f64::NAN; (stride * (ROWS + 2 * HALO)) as usize];
    for row in 0..ROWS {
        for column in 0..width {
            let at = (row + HALO) * stride + column + HALO;
            field[at as usize] = f64::from(row * COLUMNS + first + column);
        }
    }
    field
}
