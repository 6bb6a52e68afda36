package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/slogtrail/slogtrail/shipper"
)

// FullStatus is the status of the named sinks, and how the stream differs from the configuration.
// It prefers the word of the shipper on the data directory, which alone knows why a sink cannot attach.
func (s *Stream) FullStatus(ctx context.Context, sinks ...string) (shipper.Status, error) {
	status, err := s.Status(ctx, sinks...)
	own, ownErr := s.admin.askShipper(ctx)
	if refusal, ok := errors.AsType[refusedError](ownErr); ok && err != nil {
		return status, refusal // such as why it could not create the stream
	}
	if err != nil {
		return status, err
	}
	if ownErr == nil && own.Stream == status.Stream {
		for _, sink := range status.Sinks { // the file may have gained some since the shipper read it
			if !slices.ContainsFunc(own.Sinks, func(other shipper.SinkStatus) bool { return other.Name == sink.Name }) {
				if sink.Problem != "" {
					sink.Error = cmp.Or(sink.Error, "the running shipper does not have this sink; SIGHUP reloads its configuration")
				}
				own.Sinks = append(own.Sinks, sink)
			}
		}
		status = own
	}
	status.Warnings = append(status.Warnings, s.admin.Config.ShipperStream().Differences(status)...)
	return status, nil
}

func (a *Admin) askShipper(ctx context.Context) (shipper.Status, error) {
	running := a.ownShipper()
	if running.HTTP == "" {
		return shipper.Status{}, errors.New("no shipper runs on the data directory")
	}
	client, err := a.NewAPIClient(APIOptions{Server: running.HTTP})
	if err != nil {
		return shipper.Status{}, err
	}
	client.secret, err = a.Config.OwnTokens().Admin() // the one in the environment may be limited
	if err != nil {
		return shipper.Status{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, 6*time.Second)
	defer cancel()
	return get[shipper.Status](ctx, client, "/v1/status")
}
