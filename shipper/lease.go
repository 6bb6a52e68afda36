package shipper

import (
	"context"
	"errors"
	"time"
)

// Of several shippers that can reach one sink, only the holder of its lease ships;
// the others are on standby. A lease needs no clocks to agree: its holder rewrites
// the sink's state every renewEvery, and a standby takes over when it has seen no
// change for leaseTime.
const (
	renewEvery = 3 * time.Second
	leaseTime  = 12 * time.Second
)

var errLeaseLost = errors.New("another shipper took the sink over")

// loadAndLease loads the sink's state. For a shared sink it also takes the lease,
// and stands by for as long as another shipper keeps renewing it.
func (a *attachment) loadAndLease(ctx context.Context, have assets) error {
	defer a.update(func(s *SinkStats) { s.Standby = false })
	var lastWrite string
	var unchangedSince time.Time
	for {
		if err := a.load(ctx, have); err != nil || !a.checkpoint.Shared {
			return err
		}
		state := a.state
		if write := state.revisionText() + state.consumerMeta(metaState); write != lastWrite {
			lastWrite = write
			unchangedSince = time.Now()
		}
		if state.Holder == "" || state.Holder == a.instance || time.Since(unchangedSince) > leaseTime {
			state.Holder = a.instance
			err := state.save(ctx)
			if !errors.Is(err, errLeaseLost) { // else another standby was quicker
				return err
			}
		} else {
			a.standBy()
		}
		if !sleep(ctx, checkEvery) {
			return ctx.Err()
		}
	}
}

// load fails if the name is not the sink's to use. It must then not take the lease from a shipper that could.
func (a *attachment) load(ctx context.Context, have assets) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	consumer, err := findConsumer(ctx, have.stream, a.Name)
	if err != nil {
		return a.advise(err)
	}
	a.state, err = loadState(ctx, have, a.Name, consumer)
	if err != nil {
		return err
	}
	return a.checkOwner()
}

func (w *worker) standBy() {
	if stats, _ := w.snapshot(); stats.Standby {
		return
	}
	w.log.Info("another shipper holds the sink; standing by")
	w.setAttachError(nil)
	w.update(func(s *SinkStats) {
		s.Standby = true
		s.Error = ""
	})
}
