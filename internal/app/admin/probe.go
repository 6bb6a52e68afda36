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
	"github.com/slogtrail/slogtrail/internal/search/indexdb"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
	"github.com/slogtrail/slogtrail/shipper/bucket"
)

// Probe sends a batch of test events to the receiver of a sink for which CanProbe holds, and returns its answer.
func Probe(ctx context.Context, s *config.Sink) (string, error) {
	events, err := probeEvents()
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
	return prober.ProbeBatch(ctx, events)
}

// ProbeNATS tries the external server as a run would, but changes nothing there. Its notes are for what works but deserves a look.
func (a *Admin) ProbeNATS(ctx context.Context) (answer string, notes []string, err error) {
	stream, err := a.Connect()
	if err != nil {
		return "", nil, err
	}
	defer stream.Close()
	notes, err = stream.Probe(ctx, a.Config.SinkNames()...)
	return "NATS " + stream.nc.ConnectedServerVersion() + " with JetStream", notes, stream.withRefusal(err)
}

// ProbeIndex tries an index's database, and changes nothing there.
func ProbeIndex(ctx context.Context, index *config.Index) (answer string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	return indexdb.Probe(ctx, indexdb.Options{Path: string(index.Path), URL: index.URL})
}

// ProbeBucket tries an archive's bucket, and adds nothing to its chain.
func ProbeBucket(ctx context.Context, s *config.Sink, archive *config.Bucket) (answer string, err error) {
	o, err := archive.Options(s, config.Env{})
	if err != nil {
		return "", err
	}
	return bucket.Probe(ctx, o)
}

// probeEvents returns several events, since a receiver that takes one alone may still be unable to read a batch.
func probeEvents() ([]shipper.Event, error) {
	host, _ := os.Hostname() // an event is valid without
	runID := ulid.Make().String()
	events := make([]shipper.Event, 3)
	for i := range events {
		line, err := json.Marshal(schema.Event{
			Time: time.Now(), Level: "INFO", Audit: true, V: 1, ID: ulid.Make().String(),
			Action: "slogtrail.probe", Outcome: schema.Success,
			Service: "slogtrail", ReplicaID: host, RunID: runID, Seq: uint64(i + 1),
			Subject: schema.Subject{Type: "anonymous"},
			Msg:     "a test event from slogtrail run --check --probe",
		})
		if err == nil {
			events[i], err = shipper.ParseEvent(line)
		}
		if err != nil {
			return nil, err
		}
	}
	return events, nil
}
