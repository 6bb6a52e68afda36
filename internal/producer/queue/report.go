package queue

import (
	"sync"
	"time"
)

// reporter calls the application's callback for those who must not wait for it.
// The callback may write to the very disk that has stalled, or log an audit
// record and so wait for the writer.
type reporter struct {
	report func(error)

	mu      sync.Mutex
	pending []error
	idle    chan struct{} // closed when the goroutine that reports ends; nil while there is none
	stopped bool
}

// maxPending bounds the reports that wait for a callback which does not return.
const maxPending = 1000

// Report passes err to the queue's callback, in order with the queue's own reports, and does not wait for that.
func (q *Queue) Report(err error) { q.reporter.later(err) }

// later reports err on another goroutine, after those before it. It may be called with the queue's lock held.
func (r *reporter) later(err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.stopped || len(r.pending) == maxPending {
		return
	}
	r.pending = append(r.pending, err)
	if r.idle == nil {
		r.idle = make(chan struct{})
		go r.reportPending()
	}
}

func (r *reporter) reportPending() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for len(r.pending) > 0 {
		err := r.pending[0]
		r.pending = r.pending[1:]
		r.mu.Unlock()
		r.report(err)
		r.mu.Lock()
	}
	close(r.idle)
	r.idle = nil
}

// settle gives the reports so far a moment to be made.
func (r *reporter) settle() {
	const moment = 50 * time.Millisecond
	r.mu.Lock()
	idle := r.idle
	r.mu.Unlock()
	if idle != nil {
		select {
		case <-idle:
		case <-time.After(moment):
		}
	}
}

// stop takes no more reports, so that a closed queue is silent.
func (r *reporter) stop() {
	r.mu.Lock()
	r.stopped = true
	r.mu.Unlock()
	r.settle()
}
