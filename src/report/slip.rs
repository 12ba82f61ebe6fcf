//! Harmless departures from the standard, which pass as they do on the hosts, and which the report
//! names.

macro_rules! slips {
    ($($variant:ident => $advice:literal,)+) => {
        /// Something that the standard forbids, and that can do no damage.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum Slip {
            $(#[doc = $advice] $variant,)+
        }

        /// The sentence for each slip, in the order of the variants.
        pub(super) const SLIP_ADVICE: [&str; [$($advice,)+].len()] = [$($advice,)+];
    };
}

slips! {
    UnknownAmodeBits => "The access mode has bits that mean nothing, and they were ignored: leave \
        them out.",
    DirectoryOpened => "A directory was opened as a file: use stat to learn whether it exists.",
    SequentialAsRandom => "A sequential file was preallocated or asked for its individual pointer: \
        leave out MPI_MODE_SEQUENTIAL.",
    ReadOnlyPreallocated => "A read-only file was preallocated to 0 bytes: leave the call out.",
    WriteThroughEmptyView => "Data was written through an empty filetype, and nothing was stored: \
        pass a count of 0.",
    DifferentDatareps => "The ranks named different data representations: name the same on all.",
    DifferentAtomicity => "The ranks passed different atomicity flags, and atomic mode was used: \
        pass the same on all.",
    DifferentFiles => "The ranks opened different files, so each accessed its own without \
        collective buffering: open them on MPI_COMM_SELF.",
    WrongSplitEnd => "A split collective was ended by the _end call of another routine: use the \
        matching one.",
    SyncBySomeRanks => "Some ranks came late to MPI_File_sync, or not at all: it is collective, so \
        call it on all.",
    UnevenCollectives => "The ranks made different numbers of collective calls: have a rank with \
        no data pass a count of 0.",
}
