//! MésoNH's open modes.

use weftio_hints::{Mode, Opener, Others, Switch, rank_suffix};

use crate::support::{bare, open};

#[test]
fn global_is_read_by_all_and_written_by_one() {
    assert_eq!(Mode::Global.preset(false).opener, Opener::Everyone);
    let writing = Mode::Global.preset(true);
    assert_eq!(
        (writing.opener, writing.others),
        (Opener::IoRank, Others::NullSink)
    );
}

#[test]
fn distributed_has_one_aggregator_whatever_else_was_asked() {
    let environment = bare().with_variable("cb_nodes=4;romio_cb_read=disable;romio_cb_write=off");
    for writing in [false, true] {
        let (mut hints, _) = open(&environment, &[]);
        hints.impose(&Mode::Distributed.preset(writing));
        assert_eq!(
            (hints.cb_nodes, hints.two_phase(writing)),
            (Some(1), Switch::Enable)
        );
    }
}

#[test]
fn suffixes_count_from_one_and_grow_past_999() {
    assert_eq!([0, 998, 999].map(rank_suffix), [".P001", ".P999", ".P1000"]);
}
