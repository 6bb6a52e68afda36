// Package stdout is a sink that prints events: as JSON lines into a pipe or a
// file, and as one aligned line each on a terminal.
package stdout

import (
	"context"
	"io"

	"github.com/slogtrail/slogtrail/internal/text/termtext"
	"github.com/slogtrail/slogtrail/shipper"
)

// Format is how events are printed.
type Format string

// The formats.
const (
	// Auto is Text on a terminal and JSONL elsewhere.
	Auto  Format = ""
	JSONL Format = "jsonl"
	// Text is coloured on a terminal, unless NO_COLOR is set.
	Text Format = "text"
)

// Sink implements [shipper.Sink]. An event counts as delivered once it is written.
type Sink struct {
	out   io.Writer
	text  bool
	color bool
	buf   []byte
}

// New returns a sink that writes to out.
func New(out io.Writer, format Format) *Sink {
	return &Sink{out: out, text: format == Text || format == Auto && termtext.IsTerminal(out), color: termtext.WantsColor(out)}
}

// Write implements [shipper.Sink].
func (s *Sink) Write(_ context.Context, b *shipper.Batch) error {
	s.buf = s.buf[:0]
	for i := range b.Events {
		if s.text {
			s.appendText(&b.Events[i])
		} else {
			s.buf = append(s.buf, b.Events[i].JSON...)
		}
		s.buf = append(s.buf, '\n')
	}
	_, err := s.out.Write(s.buf)
	return err
}
