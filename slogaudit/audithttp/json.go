package audithttp

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/redact"
)

// json returns a JSON body without its secrets, and all else as it was sent. It
// goes token by token, so that it also works on a body that is cut off.
func (c *cleaner) json(body []byte, cut bool) ([]byte, bool) {
	j := newJSONCopy(body)
	var open []json.Delim // the brackets that are not closed yet
	wantKey := false
	for {
		from := j.offset()
		token, err := j.decoder.Token()
		s, isString := token.(string)
		switch {
		case errors.Is(err, io.EOF) && (cut || len(open) == 0):
			return j.upTo(len(body)), true
		case errors.Is(err, io.ErrUnexpectedEOF) && cut:
			// The cut is within a token, which is kept unless it may be the start of a secret.
			if rest := string(body[from:]); c.value("", rest) != rest {
				return j.upTo(from), true
			}
			return j.upTo(len(body)), true
		case err != nil:
			return nil, false
		case token == json.Delim('{'), token == json.Delim('['):
			open = append(open, token.(json.Delim))
		case token == json.Delim('}'), token == json.Delim(']'):
			open = open[:len(open)-1]
		case wantKey && c.mentionsSecret(s):
			if err := j.redactNextValue(); err != nil {
				endsEarly := errors.Is(err, io.ErrUnexpectedEOF) || errors.Is(err, io.EOF)
				return j.out, cut && endsEarly
			}
		case wantKey:
			wantKey = false
			continue
		case isString:
			if clean := c.value("", s); clean != s {
				j.replace(from, clean)
			}
		}
		wantKey = len(open) > 0 && open[len(open)-1] == '{'
	}
}

// jsonCopy reads JSON text and makes a copy in which some values are replaced.
type jsonCopy struct {
	body    []byte
	decoder *json.Decoder
	out     []byte // the copy of body[:copied]
	copied  int
}

func newJSONCopy(body []byte) *jsonCopy {
	decoder := json.NewDecoder(bytes.NewReader(body))
	decoder.UseNumber()
	return &jsonCopy{body: body, decoder: decoder}
}

// offset returns how far the decoder has read.
func (j *jsonCopy) offset() int { return int(j.decoder.InputOffset()) }

// replace puts a string in place of the value that was just read, which is the first after body[from].
func (j *jsonCopy) replace(from int, s string) {
	start := len(j.body) - len(bytes.TrimLeft(j.body[from:], " \t\r\n,:"))
	j.out = event.AppendString(j.upTo(start), s)
	j.copied = j.offset()
}

// redactNextValue replaces a whole value, however nested. It does so even if the value is broken.
func (j *jsonCopy) redactNextValue() error {
	from := j.offset()
	err := j.decoder.Decode(new(json.RawMessage))
	j.replace(from, redact.Mark)
	return err
}

// upTo returns the copy as far as body[end].
func (j *jsonCopy) upTo(end int) []byte { return append(j.out, j.body[j.copied:end]...) }
