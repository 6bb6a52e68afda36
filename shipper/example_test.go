package shipper_test

import (
	"context"
	"fmt"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// pager is a sink of one's own.
type pager struct{}

func (pager) Write(_ context.Context, b *shipper.Batch) error {
	for _, e := range b.Events {
		fmt.Println("page someone:", e.Service, e.Action)
	}
	return nil // only now is the batch acknowledged
}

func ExampleShipper_Run() {
	nc, err := nats.Connect(nats.DefaultURL, nats.MaxReconnects(-1))
	if err != nil {
		panic(err)
	}
	defer nc.Close()
	s, err := shipper.New(nc, shipper.Options{})
	if err != nil {
		panic(err)
	}
	denials := shipper.Filter{Outcomes: []schema.Outcome{schema.Denied}}
	if err := s.Run(context.Background(), shipper.Route{Name: "pager", Sink: pager{}, Filter: denials}); err != nil {
		panic(err)
	}
}

// A sink can be tried without NATS.
func ExampleSink() {
	e, err := shipper.ParseEvent([]byte(`{"time":"2026-01-02T03:04:05Z","id":"e-1","action":"auth.reject","outcome":"denied","service":"api"}`))
	if err != nil {
		panic(err)
	}
	fmt.Println(pager{}.Write(context.Background(), &shipper.Batch{Events: []shipper.Event{e}}))
	// Output:
	// page someone: api auth.reject
	// <nil>
}
