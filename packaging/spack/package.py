"""The Spack recipe. It builds the source tarball of `make dist`, from the working directory."""

from pathlib import Path

from spack.package import EnvironmentModifications, depends_on, license, variant, version
from spack_repo.builtin.build_systems.makefile import MakefilePackage


class Weftio(MakefilePackage):
    """MPI-IO in Rust. It replaces the MPI_File_* calls of an MPI library under unchanged
    programs, by preloading or at link time."""

    url = f"file://{Path.cwd()}/weftio-0.1.0-source.tar.xz"
    manual_download = True

    license("MIT OR Apache-2.0")

    version("0.1.0")

    variant("mesonh", default=False, description="Build the Fortran modules for MesoNH")

    depends_on("c", type="build")
    depends_on("fortran", type="build", when="+mesonh")
    depends_on("rust@1.88:", type="build")
    depends_on("binutils", type="build")
    depends_on("pkgconfig", type="build")
    # bindgen reads mpi.h with libclang.
    depends_on("llvm+clang", type="build")
    depends_on("mpi@3:")

    def setup_build_environment(self, env: EnvironmentModifications) -> None:
        mpi = self.spec["mpi"]
        env.set("WEFTIO_INSTALL_PACKAGES", "no")
        env.set("LIBCLANG_PATH", self.spec["llvm"].prefix.lib)
        env.set("MPICC", mpi.mpicc)
        # The modules are skipped where the Fortran wrapper does not work.
        env.set("MPIFORT", mpi.mpifc if self.spec.satisfies("+mesonh") else "false")

    @property
    def install_targets(self) -> list[str]:
        return ["install", f"PREFIX={self.prefix}"]
