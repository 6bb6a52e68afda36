package shipper_test

import (
	"context"
	"testing"
	"time"

	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/shipper"
)

// gatherer is a sink that asks for rare batches, as a bucket does.
type gatherer struct {
	sink
	wait time.Duration
}

func (g *gatherer) Limits() shipper.Limits { return shipper.Limits{Wait: g.wait} }

func awaitAge(t *testing.T, s *shipper.Shipper, age time.Duration) (status shipper.Status) {
	Eventually(t, "an event has waited", func() bool {
		status = Must(s.Status(ctx))
		return len(status.Sinks) > 0 && status.Sinks[0].OldestAgeSeconds > age.Seconds()
	})
	return status
}

func TestALongWaitIsNoProblemAndEndsWithADrain(t *testing.T) {
	server, client, run := setUp(t)
	g := &gatherer{wait: time.Hour}
	r := start(t, server.URL, shipper.Route{Name: "cold", Sink: g})
	event := run.Next()
	client.Send(event)
	impatient := observer(client)
	impatient.SetStuckAfter(50 * time.Millisecond)
	Equal(t, "ok while the batch gathers", awaitAge(t, impatient, 200*time.Millisecond).OK(), true)
	Equal(t, "events so far", g.got(), nil)

	draining, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	Check(t, r.Drain(draining))
	Equal(t, "events after a drain", g.got(), []string{event})
}

func TestAShipperThatRestartsWithinEachWaitStillWrites(t *testing.T) {
	server, client, run := setUp(t)
	client.CreateAudit().Send(run.Next())
	g := &gatherer{wait: 1500 * time.Millisecond}
	Eventually(t, "a short run writes", func() bool {
		r := start(t, server.URL, shipper.Route{Name: "cold", Sink: g})
		<-time.After(200 * time.Millisecond) // the length of the run; nothing is waited for
		Check(t, r.stop())
		return len(g.got()) > 0
	})
}
