package shipper

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// ErrNameTaken says that a sink's name belongs to another [Store].
var ErrNameTaken = errors.New("the name belongs to another archive or index")

// run is one call of [Shipper.Run].
type run struct {
	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup
	err     error // the first that ended a worker; guarded by Shipper.mu
}

// Run creates the stream if it is missing and ships until ctx ends; it then
// gives batches in flight five seconds and returns nil. It returns an error only
// for what no retry can mend. The caller closes the sinks.
func (s *Shipper) Run(ctx context.Context, routes ...Route) error {
	var workers []*worker
	for _, route := range routes {
		w, err := s.newWorker(route, workers)
		if err != nil {
			return err
		}
		w.mayEndRun = true
		workers = append(workers, w)
	}
	if len(workers) == 0 {
		return errors.New("shipper: no sinks")
	}
	r := &run{}
	r.ctx, r.stop = context.WithCancel(ctx)
	defer r.stop()
	s.mu.Lock()
	s.run = r
	s.workers = workers
	for _, w := range workers {
		s.launch(w)
	}
	s.mu.Unlock()
	s.markStarted()

	<-r.ctx.Done()
	s.mu.Lock()
	s.run = nil // so that Add starts no more
	s.mu.Unlock()
	r.workers.Wait()
	return r.err
}

// launch starts a worker. The caller holds s.mu.
func (s *Shipper) launch(w *worker) {
	r := s.run
	ctx, stop := context.WithCancel(r.ctx)
	ended := make(chan struct{})
	w.stopAndWait = func() {
		stop()
		<-ended
	}
	r.workers.Go(func() {
		defer close(ended)
		defer stop()
		if err := w.shipUntilStopped(ctx); err != nil {
			s.mu.Lock()
			defer s.mu.Unlock()
			r.err = cmp.Or(r.err, err)
			r.stop()
		}
	})
}

// Add ships to one more sink, and disturbs no other. If Run has not begun, it waits for that.
// No fault of this sink ends Run; [Shipper.Stats] has its error.
func (s *Shipper) Add(ctx context.Context, route Route) error {
	if err := s.awaitStart(ctx); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.run == nil {
		return errors.New("shipper: Run has ended")
	}
	w, err := s.newWorker(route, s.workers)
	if err != nil {
		return err
	}
	if earlier, ok := s.removed[w.Name]; ok { // counters never go back
		w.stats = earlier
	}
	s.workers = append(slices.Clip(s.workers), w)
	s.launch(w)
	return nil
}

// Remove stops shipping to a sink, as the end of Run would, and returns when the caller may
// close it. Its position is kept, so a sink that is added under that name goes on from there.
func (s *Shipper) Remove(ctx context.Context, name string) error {
	if err := s.awaitStart(ctx); err != nil {
		return err
	}
	w := named(s.running(), name)
	if w == nil {
		return fmt.Errorf("shipper: no sink is named %q", name)
	}
	w.stopAndWait()
	stats, _ := w.snapshot()
	stats.Error = ""
	s.mu.Lock()
	defer s.mu.Unlock()
	s.removed[name] = stats
	s.workers = slices.DeleteFunc(slices.Clone(s.workers), func(other *worker) bool { return other == w })
	return nil
}

func (s *Shipper) awaitStart(ctx context.Context) error {
	select {
	case <-s.started:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// running returns the workers. The slice is never changed, only replaced.
func (s *Shipper) running() []*worker {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.workers
}

func (s *Shipper) sinkNames() (names []string) {
	for _, w := range s.running() {
		names = append(names, w.Name)
	}
	return names
}

// named returns nil if no worker has the name.
func named(workers []*worker, name string) *worker {
	for _, w := range workers {
		if w.Name == name {
			return w
		}
	}
	return nil
}
