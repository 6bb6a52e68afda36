package auditprom_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"

	"github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema/actions"
	"github.com/slogtrail/slogtrail/slogaudit"
	"github.com/slogtrail/slogtrail/slogaudit/auditprom"
)

type natsIsDown struct{}

func (natsIsDown) Dial(string, string) (net.Conn, error) { return nil, net.ErrClosed }

func ExampleNewCollector() {
	// A queue with room for one event, and no server to take it.
	h := testkit.Must(slogaudit.New(slogaudit.Options{
		Service: "api", MaxQueueBytes: 600, OnError: func(error) {}, NATSOptions: []nats.Option{nats.SetCustomDialer(natsIsDown{})},
	}))
	registry := prometheus.NewPedanticRegistry()
	registry.MustRegister(auditprom.NewCollector(h))

	for range 3 {
		slog.New(h).Info("signed in", actions.AuthLogin.Success(actions.AuthLoginDetails{}))
	}
	for _, family := range testkit.Must(registry.Gather()) {
		m := family.GetMetric()[0]
		if value := m.GetCounter().GetValue() + m.GetGauge().GetValue(); family.GetName() == "slogaudit_oldest_queued_age_seconds" {
			fmt.Println(family.GetName(), value > 0)
		} else {
			fmt.Println(family.GetName(), value)
		}
	}
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	_ = h.Close(ctx)
	// Output:
	// slogaudit_accepted_total 1
	// slogaudit_dropped_total 2
	// slogaudit_invalid_total 0
	// slogaudit_oldest_queued_age_seconds true
	// slogaudit_published_total 0
	// slogaudit_queued_events 1
	// slogaudit_spool_stalls_total 0
	// slogaudit_unclassified_total 0
	// slogaudit_unspooled_total 0
}
