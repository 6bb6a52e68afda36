package admin

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/oklog/ulid/v2"

	"github.com/slogtrail/slogtrail/internal/app/config"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

// Probe sends one test event to the receiver of a sink for which CanProbe holds, and returns its answer.
func Probe(ctx context.Context, s *config.Sink) (string, error) {
	e, err := probeEvent()
	if err != nil {
		return "", err
	}
	route, err := s.Open(config.Env{})
	if err != nil {
		return "", err
	}
	if closer, ok := route.Sink.(io.Closer); ok {
		defer closer.Close()
	}
	prober, ok := route.Sink.(config.Prober)
	if !ok {
		return "", fmt.Errorf("a sink of type %s cannot be probed", s.Type)
	}
	return prober.Probe(ctx, e)
}

func probeEvent() (shipper.Event, error) {
	host, _ := os.Hostname() // the event is valid without
	line, err := json.Marshal(schema.Event{
		Time: time.Now(), Level: "INFO", Audit: true, V: 1, ID: ulid.Make().String(),
		Action: "slogtrail.probe", Outcome: schema.Success,
		Service: "slogtrail", ReplicaID: host, RunID: ulid.Make().String(), Seq: 1,
		Subject: schema.Subject{Type: "anonymous"},
		Msg:     "a test event from slogtrail run --check --probe",
	})
	if err != nil {
		return shipper.Event{}, err
	}
	return shipper.ParseEvent(line)
}
