package shipper

import (
	"context"
	"errors"
	"strings"

	"github.com/slogtrail/slogtrail/internal/text"
)

// Probe reports what would keep the named sinks from attaching, and changes nothing on the
// server. Its notes say what Run would create, and what it would warn of.
func (s *Shipper) Probe(ctx context.Context, sinks ...string) (notes []string, err error) {
	ctx, cancel := context.WithTimeout(ctx, 2*requestTimeout)
	defer cancel()
	have, a, err := s.survey(ctx)
	if err != nil {
		return nil, err
	}
	if missing := s.missing(have); missing != nil {
		notes = append(notes, "yet to be created: "+strings.Join(missing, ", "))
	}
	if have.stream == nil {
		if room, ok := s.statedRoom(a); ok && room < s.stream.MaxBytes {
			notes = append(notes, "the account has only "+text.ByteSize(max(room, 0))+" left, so the stream will be smaller than stream.max_bytes")
		}
		return notes, nil
	}
	info := have.stream.CachedInfo()
	notes = append(notes, risks(info.Config)...)
	notes = append(notes, s.stream.differences(info.Config.MaxBytes, info.Config.MaxAge)...)
	var faults []error
	if problem := s.streamStatus(ctx, have).Problem; problem != "" {
		faults = append(faults, errors.New(problem))
	}
	for _, name := range sinks {
		_, err := findConsumer(ctx, have.stream, name)
		faults = append(faults, err)
	}
	return notes, errors.Join(faults...)
}
