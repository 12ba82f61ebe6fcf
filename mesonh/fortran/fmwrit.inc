! The declarations and first statements that every FMWRIT shares.
character(len=*), intent(in), target :: hfilem, hrecfm, hfipri, hdir, hcomment
integer, intent(in), target :: kgrid, klench
integer, intent(out) :: kresp
type(request) :: field

call initio_ll()
field = request_for(hfilem, hrecfm, hfipri, hdir, kgrid, klench, hcomment)
