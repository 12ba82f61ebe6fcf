# make demo       write a 3-D field with the stock MPI-IO and with weftio, and compare
# make test       run every test, on each MPI that is installed
# make test-quick run the fastest tests, on one MPI and without root
# make test-hosts run the MPI tests on Open MPI 5, MPICH 5, its standard ABI and Intel MPI, from PyPI
# make test-mpi5  the same on the first two alone
# make test-mvapich  the same on MVAPICH, from conda-forge (needs micromamba)
# make test-aarch64  build for aarch64, and run the Rust tests that need no MPI in an emulator
# make test-nfs   run the tests on Linux's NFS, in an emulator (needs root)
# make test-long  run the slow tests, such as thousands of random sequences against a model
# make bench      compare speeds (BENCH_ARGS=--help lists the options)
# make bench-cluster  the same on two nodes of MooseFS and of CephFS (needs root)
# make install    build for MPICC and install under DESTDIR/PREFIX; `make uninstall` undoes it
# make dist       build a .deb, a relocatable tarball, a wheel and a source tarball in dist/
# make every-abi  build the library for each ABI, with MPIs from PyPI where the machine has none
# make stage      install for each MPI under build/prefix, where tests and benchmarks look
# make lint       check formatting, lints, types, the Rust reference and the crates' licences

PREFIX ?= /usr/local
STAGE ?= build/prefix
VENV := build/venv
HOSTS := build/hosts
DENY := build/cargo-deny

# MPICC is the compiler wrapper to build for. MPICCS lists those to stage and test, at most one
# of each ABI. Unset, they are found on PATH.
# Expanded inside a recipe, so after a missing MPI has been installed.
mpicc = "$$(scripts/mpi default)"
cargo_for_mpi = scripts/mpi cargo $(mpicc)
tracked = git ls-files --cached --others --exclude-standard

.PHONY: all demo test test-quick test-rust test-mpi test-mpi5 test-nfs test-long bench bench-cluster
.PHONY: test-hosts test-intel test-mvapich test-aarch64 install uninstall dist every-abi stage lint
.PHONY: clean
.NOTPARALLEL:

all: provide-build
	scripts/build $(mpicc)

install: provide-build
	scripts/install $(mpicc) "$(DESTDIR)$(PREFIX)"

uninstall:
	scripts/uninstall "$(DESTDIR)$(PREFIX)"

dist: provide-dist
	scripts/dist dist
	scripts/wheel dist
	scripts/source-tarball dist

every-abi: provide-dist
	wrappers=$$(scripts/hosts --every-abi) && echo "$$wrappers" | xargs -d '\n' -n 1 scripts/build

stage: provide-build
	scripts/stage "$(STAGE)"

demo: provide-demo
	scripts/install $(mpicc) "$(STAGE)"
	examples/demo/run.sh "$(STAGE)" $(mpicc)

bench: provide-bench stage
	python3 benches/run.py --prefix "$(STAGE)" $(BENCH_ARGS)

bench-cluster: provide-test provide-bench stage
	benches/cluster --prefix "$(STAGE)" $(BENCH_ARGS)

test: test-rust test-mpi

QUICK_CRATES := abi datatype hints lfi
QUICK_TESTS := conformance/test_cases.py conformance/test_symbols.py \
	$(patsubst %,tests/test_%.py,command_docs hints manual report tutorial)

test-quick: provide-build $(VENV)/ready
	cargo test $(QUICK_CRATES:%=--package weftio-%)
	scripts/install $(mpicc) "$(STAGE)"
	MPICCS=$(mpicc) $(VENV)/bin/pytest --prefix="$(STAGE)" $(QUICK_TESTS) $(PYTEST_ARGS)

test-rust: provide-test
	$(cargo_for_mpi) test --workspace

test-mpi: provide-test $(VENV)/ready build/mpi4py/ready stage
	$(VENV)/bin/pytest --prefix="$(STAGE)" $(PYTEST_ARGS)

test_on = wrappers=$$(scripts/hosts $(1)) && \
	$(MAKE) test-mpi STAGE=$(HOSTS)/prefix MPICCS="$$(echo $$wrappers)"

test-mpi5: provide-test
	$(call test_on,openmpi mpich)

test-hosts: provide-test test-intel
	$(call test_on,openmpi mpich abi)

# An MPI that derives from MPICH gets the library that is built for MPICH. Only the Fortran modules
# are its own.
test_derived = wrapper=$$(scripts/hosts $(1)) && \
	MPIFORT=$${wrapper%/*}/mpif90 scripts/install "$$(scripts/hosts mpich)" $(HOSTS)/$(1)-prefix && \
	MPICCS=$$wrapper $(VENV)/bin/pytest --prefix=$(HOSTS)/$(1)-prefix $(PYTEST_ARGS)

test-intel: export I_MPI_ROOT = $(realpath .)/$(HOSTS)/intel
test-intel: export LD_LIBRARY_PATH = $(I_MPI_ROOT)/lib
test-intel: provide-test $(VENV)/ready build/mpi4py/ready
	$(call test_derived,intel)

# Its wrappers would otherwise call conda-forge's own compilers.
test-mvapich: export MPICH_CC = gcc
test-mvapich: export MPICH_FC = gfortran
test-mvapich: provide-test $(VENV)/ready build/mpi4py/ready
	$(call test_derived,mvapich)

test-aarch64: provide-aarch64
	scripts/aarch64

test-nfs: provide-nfs $(VENV)/ready stage
	$(VENV)/bin/pytest --prefix="$(STAGE)" -m nfs $(PYTEST_ARGS)

test-long: provide-test $(VENV)/ready stage
	$(VENV)/bin/pytest --prefix="$(STAGE)" -m long $(PYTEST_ARGS)

lint: provide-lint $(VENV)/ready
	cargo fmt --all --check
	rustfmt --check --edition 2024 adio/src/backend/*.rs # declared by a macro, so cargo misses them
	$(cargo_for_mpi) clippy --workspace --all-targets -- -D warnings
	RUSTDOCFLAGS="--deny warnings" $(cargo_for_mpi) doc --workspace --no-deps
	scripts/provide --cargo-deny $(DENY)
	PATH="$$PATH:$(CURDIR)/$(DENY)/bin" cargo deny check licenses bans
	$(tracked) -z ':!:*.md' | xargs -0 grep -slZE '^#!.*[/ ](ba)?sh$$' | xargs -0 shellcheck
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(tracked) -z '*.py' ':!:*test_*.py' ':!:*conftest.py' ':!:*/programs/*' ':!:*/clients/*' \
		':!:packaging/spack/*' \
		| xargs -0 $(VENV)/bin/mypy

clean:
	rm -rf build dist target

provide-%:
	@scripts/provide $*

$(VENV)/ready: scripts/packages/python.txt
	scripts/provide --python $(VENV) --requirement $<

# The wheel runs on either MPI; only the source package holds the tests.
build/mpi4py/ready: $(VENV)/ready
	@echo "Fetching mpi4py's tests into $(@D)"
	rm -rf $(@D)
	$(VENV)/bin/pip download --quiet --no-deps --no-binary mpi4py --dest $(@D) \
		--constraint scripts/packages/python.txt mpi4py
	tar -xzf $(@D)/mpi4py-*.tar.gz -C $(@D) --no-same-owner --strip-components=1 --wildcards '*/test'
	touch $@
