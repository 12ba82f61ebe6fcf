//! examples/cmake/ranks.c as a crate that depends on both weftio and mpi.

use mpi::traits::Communicator;
use weftio::{Access, Amode, File, Hints, Position};

fn main() -> weftio::Result<()> {
    let universe = mpi::initialize().expect("MPI starts once");
    let world: &dyn Communicator = &universe.world();
    let rank = world.rank().cast_unsigned();

    let amode = Amode::CREATE | Amode::WRONLY;
    let file = File::open(world, "ranks.dat", amode, &Hints::default())?;
    let access = Access::collective(Position::At(4 * u64::from(rank)));
    file.write(access, &[rank])?;
    if rank == 0 {
        for (key, value) in file.hints().entries() {
            println!("{key}={value}");
        }
    }
    file.close()
}
