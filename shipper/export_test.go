package shipper

import "time"

// SetStuckAfter spares tests the minute after which a sink counts as not moving.
func (s *Shipper) SetStuckAfter(d time.Duration) { s.stuckAfter = d }
