package syslog_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"io"
	"log/slog"
	"math"
	"net"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/syslog"
)

var (
	ctx   = context.Background()
	quiet = slog.New(slog.DiscardHandler)
)

// receiver gives each connection to a function, which may keep its messages, and then closes it.
type receiver struct {
	net.Listener
	mu     sync.Mutex
	events []string
}

func newReceiver(t *testing.T, serve func(r *receiver, conn net.Conn, number int)) *receiver {
	t.Parallel()
	r := &receiver{Listener: listen(t)}
	go func() {
		for number := 1; ; number++ {
			conn, err := r.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				serve(r, conn, number)
			}()
		}
	}()
	return r
}

// keep reads lines until the sink hangs up.
func (r *receiver) keep(conn io.Reader) {
	for lines := bufio.NewScanner(conn); lines.Scan(); {
		r.mu.Lock()
		r.events = append(r.events, strings.SplitN(lines.Text(), " ", 8)[7])
		r.mu.Unlock()
	}
}

func (r *receiver) got() []string {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.events)
}

func (r *receiver) await(t *testing.T, want ...string) {
	t.Helper()
	Eventually(t, "the receiver has the events", func() bool { return len(r.got()) >= len(want) })
	Equal(t, "events", r.got(), want)
}

func (r *receiver) sink(t *testing.T, changes ...func(*syslog.Options)) *syslog.Sink {
	o := syslog.Options{Address: r.Addr().String(), Framing: "newline", Log: quiet}
	for _, change := range changes {
		change(&o)
	}
	s := Must(syslog.New(o))
	t.Cleanup(func() { _ = s.Close() })
	return s
}

func confirmAfter(d time.Duration) func(*syslog.Options) {
	return func(o *syslog.Options) { o.ConfirmAfter = d }
}

var (
	atOnce = confirmAfter(time.Nanosecond)
	// patient is for a receiver that hangs up, however slow the machine makes it.
	patient = confirmAfter(syslog.MaxConfirmAfter)
)

func dropLines(conn io.Reader, n int) {
	for lines := bufio.NewScanner(conn); n > 0 && lines.Scan(); {
		n--
	}
}

func batch(events ...string) *shipper.Batch {
	b := &shipper.Batch{}
	for _, e := range events {
		b.Events = append(b.Events, Must(shipper.ParseEvent([]byte(e))))
	}
	return b
}

func ship(t *testing.T, client *Client, sink *syslog.Sink) (s *shipper.Shipper, stop func()) {
	s = Must(shipper.New(client.Conn(), shipper.Options{Log: quiet}))
	running, cancel := context.WithCancel(ctx)
	var wg sync.WaitGroup
	wg.Go(func() { _ = s.Run(running, shipper.Route{Name: "siem", Sink: sink}) })
	stop = func() {
		cancel()
		wg.Wait()
	}
	t.Cleanup(stop)
	Eventually(t, "the shipper is ready", s.Ready)
	return s, stop
}

func streamOf(t *testing.T, events []string) *Client {
	client := Connect(t, NewNATS(t).Start().URL).CreateAudit()
	client.Send(events...)
	return client
}

func TestAReceiverThatClosesEachConnectionMakesTheSinkFailing(t *testing.T) {
	var mended atomic.Bool
	config := NewCert(t).Config
	r := newReceiver(t, func(r *receiver, conn net.Conn, _ int) {
		if mended.Load() {
			r.keep(conn)
		} else {
			_ = tls.Server(conn, config).Handshake() // it fails on the first message
		}
	})
	events := NewRun().Many(150)
	client := streamOf(t, events)
	s, stop := ship(t, client, r.sink(t, patient))
	Eventually(t, "it has failed twice", func() bool { return s.Stats()[0].Failures >= 2 })
	Contains(t, s.Stats()[0].Error, "closes each connection", "without TLS", "max_message_size")
	Equal(t, "delivered", s.Stats()[0].Delivered, 0)
	status := Must(s.Status(ctx)).Sinks[0]
	Equal(t, "problem", status.Problem, shipper.Failing)
	Equal(t, "backlog", status.Backlog, 150)

	stop() // the events must be in the stream, and not only in that sink's memory
	mended.Store(true)
	s, _ = ship(t, client, r.sink(t, atOnce))
	Eventually(t, "all are delivered", func() bool { return s.Stats()[0].Delivered == 150 })
	Equal(t, "events", r.got(), events)
}

func TestWhatWasWrittenBeforeACloseIsSentAgainWithoutAFurtherEvent(t *testing.T) {
	events := NewRun().Many(20)
	r := newReceiver(t, func(r *receiver, conn net.Conn, number int) {
		if number == 1 {
			dropLines(conn, len(events))
		} else {
			r.keep(conn)
		}
	})
	s, _ := ship(t, streamOf(t, events), r.sink(t))
	r.await(t, events...)
	Eventually(t, "all are delivered", func() bool { return s.Stats()[0].Delivered == 20 })
	Equal(t, "failures after one close", s.Stats()[0].Failures, 0)
}

func TestAStopInGoodOrderRepeatsNothing(t *testing.T) {
	r := newReceiver(t, func(r *receiver, conn net.Conn, _ int) { r.keep(conn) })
	events := NewRun().Many(3)
	client := streamOf(t, events[:2])
	_, stop := ship(t, client, r.sink(t, confirmAfter(500*time.Millisecond)))
	r.await(t, events[:2]...)
	stop()
	client.Send(events[2])
	ship(t, client, r.sink(t, atOnce))
	r.await(t, events...)
}

func TestAReplayDoesNotClaimWhatTheReceiverDropped(t *testing.T) {
	events := NewRun().Many(5)
	r := newReceiver(t, func(_ *receiver, conn net.Conn, _ int) { dropLines(conn, len(events)) })
	sent, err := Must(shipper.New(streamOf(t, events).Conn(), shipper.Options{})).Replay(ctx, shipper.Route{Name: "siem", Sink: r.sink(t, patient)}, time.Time{})
	Fails(t, err, "closes each connection")
	Equal(t, "sent", sent, 0)
}

func TestAProbeFailsIfTheReceiverHangsUp(t *testing.T) {
	r := newReceiver(t, func(_ *receiver, conn net.Conn, _ int) { dropLines(conn, 2) })
	_, err := r.sink(t, patient).ProbeBatch(ctx, batch(NewRun().Many(2)...).Events)
	Fails(t, err, "closes each connection")
}

// confirmed writes an event, and returns once the sink counts it as delivered.
func confirmed(t *testing.T, s *syslog.Sink, event string) {
	Check(t, s.Write(ctx, batch(event)))
	Eventually(t, "the event is confirmed", func() bool { return s.Write(ctx, batch()) == nil && s.Unconfirmed() == 0 })
}

func TestConfirmedEventsAreSentAgainOnlyIfTheReceiverLeftThemUnread(t *testing.T) {
	for name, reads := range map[string]bool{"read": true, "unread": false} {
		t.Run(name, func(t *testing.T) {
			hangUp := make(chan struct{})
			r := newReceiver(t, func(r *receiver, conn net.Conn, number int) {
				switch {
				case number > 1:
					r.keep(conn)
				case reads:
					dropLines(conn, 1)
					<-hangUp
				default:
					<-hangUp
				}
			})
			events := NewRun().Many(2)
			s := r.sink(t, atOnce)
			confirmed(t, s, events[0])
			close(hangUp)
			s.AwaitEnd()
			Check(t, s.Write(ctx, batch(events[1])))
			if reads {
				events = events[1:]
			}
			r.await(t, events...)
		})
	}
}

func TestCloseSaysWhatAResetMayHaveLost(t *testing.T) {
	hangUp := make(chan struct{})
	r := newReceiver(t, func(*receiver, net.Conn, int) { <-hangUp })
	s := r.sink(t, atOnce)
	confirmed(t, s, NewRun().Next())
	Check(t, r.Close())
	close(hangUp)
	s.AwaitEnd()
	Fails(t, s.Write(ctx, batch()), "connect to")
	Fails(t, s.Close(), "may not have read the last 1 events")
}

func TestCloseSaysWhetherTheReceiverHasReadEverything(t *testing.T) {
	r := newReceiver(t, func(r *receiver, conn net.Conn, number int) {
		if number == 1 {
			r.keep(conn)
		} else {
			<-t.Context().Done()
		}
	})
	reading, frozen := r.sink(t, atOnce), r.sink(t, atOnce)
	confirmed(t, reading, NewRun().Next())
	Eventually(t, "the first has its event", func() bool { return len(r.got()) == 1 })
	confirmed(t, frozen, NewRun().Next())
	Check(t, reading.Close())
	Fails(t, frozen.Close(), "may not have read the last 1 events")
}

// This is how a balancer with no backend behaves, if it tries for longer than the sink waits.
func TestAReceiverThatClosesLateUnderTrafficLosesNothing(t *testing.T) {
	var mended atomic.Bool
	r := newReceiver(t, func(r *receiver, conn net.Conn, _ int) {
		if mended.Load() {
			r.keep(conn)
			return
		}
		_ = conn.SetReadDeadline(time.Now().Add(time.Second))
		dropLines(conn, math.MaxInt)
		_ = conn.(*net.TCPConn).CloseWrite() // so that the sink sees a close in good order
		<-t.Context().Done()
	})
	s, run := r.sink(t, confirmAfter(100*time.Millisecond)), NewRun()
	var taken []string
	var err error
	Eventually(t, "the sink fails", func() bool {
		event := run.Next()
		err = s.Write(ctx, batch(event))
		if err == nil {
			taken = append(taken, event)
		}
		return err != nil
	})
	Fails(t, err, "closes each connection", "balancer")
	mended.Store(true)
	Check(t, s.Write(ctx, batch()))
	r.await(t, taken...)
}

func TestAnEventIsNotRepeatedForEver(t *testing.T) {
	hangUp := make(chan struct{})
	r := newReceiver(t, func(r *receiver, conn net.Conn, number int) {
		if number > 2 {
			r.keep(conn)
		} else {
			<-hangUp
		}
	})
	events := NewRun().Many(2)
	s := r.sink(t, atOnce)
	confirmed(t, s, events[0])
	s.AgeConfirmed()
	hangUp <- struct{}{}
	s.AwaitEnd()
	Eventually(t, "the event is confirmed again", func() bool { return s.Write(ctx, batch()) == nil && s.Unconfirmed() == 0 })
	hangUp <- struct{}{}
	s.AwaitEnd()
	Check(t, s.Write(ctx, batch(events[1])))
	r.await(t, events[1])
}

func TestWhatHasNotLeftOurHostIsNotConfirmed(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("only Linux tells how much of a socket's data is unacknowledged")
	}
	r := newReceiver(t, func(*receiver, net.Conn, int) { <-t.Context().Done() })
	s := r.sink(t, func(o *syslog.Options) { o.Timeout = time.Second }, atOnce)
	// More than the receiver's buffer takes, and less than ours.
	err := s.Write(ctx, batch(NewRun().Many(500, Msg(strings.Repeat("x", 1000)))...))
	Eventually(t, "the sink gives the connection up", func() bool {
		if err == nil {
			Equal(t, "unconfirmed", s.Unconfirmed(), 500)
			err = s.Write(ctx, batch())
		}
		return err != nil
	})
	Fails(t, err, "timeout")
}
