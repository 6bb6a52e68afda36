package ingest

import (
	"bytes"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/event"
)

var criPrefix = regexp.MustCompile(`^(\d{4}-\d\d-\d\dT\S+) (stdout|stderr) ([FP])(?: |$)`)

// line is a piece with any container runtime's wrapping taken off.
type line struct {
	piece
	received time.Time // by the runtime; the fallback for a line without a time
}

// unwrapper joins the parts into which runtimes cut long lines, stream by stream.
type unwrapper map[string]*line

// unwrap returns the line that p is or completes, or nil if more is to come.
func (u unwrapper) unwrap(p piece) *line {
	stream, when, content, complete := wrapping(p.bytes)
	if stream == "" {
		return &line{piece: p}
	}
	l := u[stream]
	if l == nil {
		l = &line{piece: piece{line: p.line}}
		l.received, _ = time.Parse(time.RFC3339Nano, when) // zero is no fallback
	}
	if len(l.bytes)+len(content) > MaxLineBytes {
		l.bytes, l.fault = nil, errTooLong
	}
	if l.fault == nil {
		l.bytes = append(l.bytes, content...)
	}
	u[stream] = l
	if !complete {
		return nil
	}
	return u.finish(stream)
}

// finish returns the line that a stream has gathered.
func (u unwrapper) finish(stream string) *line {
	l := u[stream]
	delete(u, stream)
	l.bytes = bytes.TrimRight(l.bytes, "\r\n")
	if event.TooDeep(l.bytes) {
		l.bytes, l.fault = nil, errTooDeep
	}
	return l
}

// rest returns the lines that the input ended in the middle of.
func (u unwrapper) rest() (lines []*line) {
	for _, stream := range slices.Sorted(maps.Keys(u)) {
		lines = append(lines, u.finish(stream))
	}
	return lines
}

// wrapping reads a line of CRI or of Docker's json-file driver; for any other, stream is "".
func wrapping(b []byte) (stream, when, content string, complete bool) {
	if len(b) > 0 && b[0] >= '0' && b[0] <= '9' {
		if m := criPrefix.FindSubmatch(b); m != nil {
			return string(m[2]), string(m[1]), string(b[len(m[0]):]), m[3][0] == 'F'
		}
	}
	if !bytes.Contains(b, []byte(`"stream"`)) || !bytes.HasPrefix(bytes.TrimSpace(b), []byte("{")) || !gjson.ValidBytes(b) {
		return "", "", "", false
	}
	v := gjson.GetManyBytes(b, "log", "stream", "time", "audit")
	if v[0].Type != gjson.String || v[1].Str != "stdout" && v[1].Str != "stderr" || v[3].Exists() {
		return "", "", "", false
	}
	return v[1].Str, v[2].Str, v[0].Str, strings.HasSuffix(v[0].Str, "\n")
}
