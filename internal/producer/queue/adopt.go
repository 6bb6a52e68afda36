package queue

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/fsutil"
)

const (
	adoptEvery = 2 * time.Second
	// maxAdopted is how many dead runs are in hand at once. One is being
	// delivered, while the others are being counted or removed.
	maxAdopted = 4
	// idsAtOnce is how many names of runs are in memory at once.
	idsAtOnce = 1024
	// maxComplaints is how many runs that cannot be adopted are reported.
	maxComplaints = 100
)

// adoption is the adopter as others see it. It is guarded by the queue's lock.
//
// The adopter goes through the spool in passes, from the oldest run to the
// newest, and takes over each whose lock nobody holds, since its process has ended.
type adoption struct {
	lookNow    chan struct{}
	passes     uint64 // the number of the newest pass that has begun
	cleanPass  uint64 // that of the newest which has left nothing that could be delivered
	wantedPass uint64 // that of the newest which Flush has waited for
	inHand     []*run
	offered    *Batch // to the reader
	complaints map[string]bool
}

func (q *Queue) adopted() []*run {
	if q.spool == nil {
		return nil
	}
	return q.spool.inHand
}

func (q *Queue) adoptLoop(ctx context.Context) {
	sp := q.spool
	for ctx.Err() == nil {
		q.mu.Lock()
		sp.passes++
		q.mu.Unlock()

		clean := newPass(q).run(ctx)

		q.mu.Lock()
		if clean && ctx.Err() == nil {
			sp.cleanPass = sp.passes
			q.broadcast()
		}
		q.mu.Unlock()
		select {
		case <-time.After(adoptEvery):
		case <-sp.lookNow:
		case <-ctx.Done():
		}
	}
}

// pass is one walk through the spool.
type pass struct {
	q        *Queue
	places   chan struct{} // holds a token for each run in hand
	turn     chan struct{} // closed when the newest of those is delivered
	working  sync.WaitGroup
	counting fileReader
	sending  fileReader
	clean    bool // guarded by the queue's lock
}

func newPass(q *Queue) *pass {
	p := &pass{q: q, places: make(chan struct{}, maxAdopted), turn: make(chan struct{}), clean: true}
	close(p.turn)
	return p
}

// run returns when each dead run is delivered. It reports false if a fault that may pass has kept one back.
func (p *pass) run(ctx context.Context) (clean bool) {
	for after, more := "", true; more && ctx.Err() == nil; {
		ids, err := oldestRuns(p.q.spool.path, after)
		if mayPass(err) { // the writer reports what else can be wrong with the directory
			p.complain(p.q.spool.path, err)
		}
		more = len(ids) == idsAtOnce
		for _, id := range ids {
			if id != p.q.own.id && ctx.Err() == nil {
				p.adopt(ctx, id)
			}
			after = id
		}
	}
	p.working.Wait()
	return p.clean
}

// adopt starts the delivery of a run, if it is dead, as soon as there is a place for it.
func (p *pass) adopt(ctx context.Context, id string) {
	select {
	case p.places <- struct{}{}:
	case <-ctx.Done():
		return
	}
	path := filepath.Join(p.q.spool.path, id)
	dead, err := p.q.takeOver(path, &p.counting)
	if dead == nil {
		<-p.places
		p.complain(path, err)
		return
	}
	before, delivered := p.turn, make(chan struct{})
	p.turn = delivered
	p.working.Go(func() {
		<-before
		err := dead.deliver(ctx, &p.sending)
		close(delivered)
		p.complain(path, dead.leave(err))
		<-p.places
	})
}

// complain reports, once, why a run stays in the spool.
func (p *pass) complain(path string, err error) {
	living := errors.Is(err, fsutil.ErrLocked)
	if err == nil || living || errors.Is(err, os.ErrNotExist) || errors.Is(err, errStopped) {
		return
	}
	q, sp := p.q, p.q.spool
	q.mu.Lock()
	defer q.mu.Unlock()
	if mayPass(err) {
		p.clean = false
	}
	if sp.complaints[path] || len(sp.complaints) == maxComplaints {
		return
	}
	sp.complaints[path] = true
	q.reporter.later(fmt.Errorf("slogaudit: cannot adopt the events in %s, so they stay there: %w", path, err))
}

// mayPass reports whether err is likely to end by itself, so that Flush should wait for that.
func mayPass(err error) bool {
	passing := []error{syscall.EIO, syscall.EMFILE, syscall.ENFILE, syscall.ENOMEM, syscall.ESTALE, syscall.ETIMEDOUT}
	return slices.ContainsFunc(passing, func(kind error) bool { return errors.Is(err, kind) })
}

// hasOtherDeadRuns reports whether the spool holds runs that nobody has locked, beside this one and those in hand.
func (q *Queue) hasOtherDeadRuns() (found bool) {
	q.mu.Lock()
	known := append([]*run{&q.own}, q.spool.inHand...)
	q.mu.Unlock()
	err := forEachRun(q.spool.path, func(id string) {
		dir := filepath.Join(q.spool.path, id)
		if found || slices.ContainsFunc(known, func(r *run) bool { return r.id == id }) {
			return
		}
		found = !isMissing(filepath.Join(dir, stateName)) && !fsutil.IsLocked(filepath.Join(dir, lockName))
	})
	return found || mayPass(err)
}

// oldestRuns returns, in order, the first idsAtOnce run ids after the given one.
func oldestRuns(spool, after string) (ids []string, err error) {
	keepOldest := func() {
		slices.Sort(ids)
		ids = ids[:min(len(ids), idsAtOnce)]
	}
	err = forEachRun(spool, func(id string) {
		if id > after {
			ids = append(ids, id)
		}
		if len(ids) == 2*idsAtOnce {
			keepOldest()
		}
	})
	keepOldest()
	return ids, err
}

// forEachRun visits the runs in a spool in no order, without holding all their names.
func forEachRun(spool string, visit func(id string)) error {
	dir, err := os.Open(spool)
	if err != nil {
		return err
	}
	defer dir.Close()
	for {
		entries, err := dir.ReadDir(idsAtOnce)
		for _, e := range entries {
			if _, err := ulid.ParseStrict(e.Name()); err == nil && e.IsDir() {
				visit(e.Name())
			}
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
