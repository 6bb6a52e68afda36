// Package publish moves events from a queue to the stream. It is the only code
// of a producer that talks to NATS, and it does so on its own goroutine.
package publish

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	"github.com/slogtrail/slogtrail/internal/producer/queue"
)

// Options says where to publish.
type Options struct {
	URL         string // default: $NATS_URL, else the local server
	Prefix      string
	NATSOptions []nats.Option
	// Report hears of each cause of an outage once, and of its end once.
	Report func(error)
}

// Check fills in the defaults and reports what could never work.
func (o *Options) Check() error {
	o.URL = natsconn.URL(o.URL)
	o.Prefix = cmp.Or(o.Prefix, natsconn.DefaultPrefix)
	if err := errors.Join(natsconn.CheckURL(o.URL), natsconn.CheckPrefix(o.Prefix)); err != nil {
		return err
	}
	probe := nats.GetDefaultOptions()
	for _, option := range o.NATSOptions {
		if option == nil {
			continue
		}
		if err := option(&probe); err != nil {
			return fmt.Errorf("NATS options: %w", err)
		}
	}
	return nil
}

// smallBatch is a size below which a batch shows that there is no backlog.
const smallBatch = 100

type publisher struct {
	Options
	queue     *queue.Queue
	conn      *connection
	peers     peers
	batch     *queue.Batch    // the one in hand
	waiting   []*queue.Record // those of its records that are unconfirmed
	retrying  bool            // the last send failed
	firstSend time.Time       // over this connection
	stored    bool            // some send has succeeded, so there was a stream
	failures  int             // in a row
	causes    map[cause]bool  // of the current outage, that have been reported
}

// Start publishes from q, with checked options, until stop is called.
func Start(q *queue.Queue, o Options) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		p := &publisher{Options: o, queue: q, causes: map[cause]bool{}}
		p.publishLoop(ctx)
	}()
	return func() {
		cancel()
		<-done
	}
}

// publishLoop repeats step, with a growing pause after each failure.
func (p *publisher) publishLoop(ctx context.Context) {
	defer p.disconnect()
	pause := &backoff.ExponentialBackOff{
		InitialInterval: 25 * time.Millisecond, MaxInterval: time.Second, Multiplier: 2, RandomizationFactor: 0.3,
	}
	for ctx.Err() == nil {
		err := p.step(ctx)
		if err == nil {
			if len(p.waiting) == 0 {
				p.failures = 0
				pause.Reset()
			}
			continue
		}
		if ctx.Err() == nil {
			p.fail(err)
		}
		select {
		case <-time.After(pause.NextBackOff()):
		case <-ctx.Done():
		}
	}
}

// fail reports each cause of an outage once, and gives up a connection that may be to blame.
func (p *publisher) fail(err error) {
	f := failureOf(err, p.mayBeElection())
	if f.cause == unreachable {
		p.disconnect()
	}
	p.failures++
	if p.failures > 1 && !p.causes[f.cause] { // one failure may be a server that is just restarting
		p.causes[f.cause] = true
		p.Report(fmt.Errorf("slogaudit: events wait: %w", f))
	}
}

// mayBeElection reports whether a stream that does not answer may exist all the same.
func (p *publisher) mayBeElection() bool {
	return p.conn != nil && p.conn.clustered && (p.stored || time.Since(p.firstSend) < electionTime)
}

// step sends what waits, or waits for something to send.
func (p *publisher) step(ctx context.Context) (err error) {
	if p.conn == nil {
		p.conn, err = dialAny(ctx, p.Options, p.queue.Service(), p.peers.targets(p.URL))
		if err != nil {
			return err
		}
	}
	if len(p.waiting) == 0 {
		p.batch, err = p.queue.Next(ctx)
		if err != nil {
			return err
		}
		if p.batch == nil {
			return p.idle(ctx)
		}
		for i := range p.batch.Records {
			p.waiting = append(p.waiting, &p.batch.Records[i])
		}
	}
	// After a failure one event finds out whether it is over, which also keeps the order.
	n := len(p.waiting)
	if p.retrying {
		n = 1
	}
	if p.firstSend.IsZero() {
		p.firstSend = time.Now()
	}
	err = p.conn.send(ctx, p.waiting[:n])
	p.waiting = slices.DeleteFunc(p.waiting, func(r *queue.Record) bool { return r.Fate != queue.Unconfirmed })
	caughtUp := len(p.batch.Records) < smallBatch
	p.queue.Commit(p.batch) // also after a failure: what was acknowledged is stored
	p.retrying = err != nil
	if err != nil {
		return err
	}
	p.stored = true
	p.recovered()
	if len(p.waiting) == 0 && caughtUp {
		p.queue.Linger()
	}
	return nil
}

func (p *publisher) idle(ctx context.Context) error {
	p.recovered()
	select {
	case <-p.queue.Ready():
	case <-p.conn.closed:
		return errDisconnected
	case <-ctx.Done():
	}
	return nil
}

func (p *publisher) recovered() {
	if len(p.causes) > 0 {
		clear(p.causes)
		p.Report(errors.New("slogaudit: recovered: events reach the stream again"))
	}
}

func (p *publisher) disconnect() {
	if p.conn != nil {
		p.peers.learn(p.conn)
		p.conn.close()
		p.firstSend = time.Time{}
		p.conn = nil
	}
}
