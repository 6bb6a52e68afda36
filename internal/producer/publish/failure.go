package publish

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/nats-io/nats.go"
)

// cause is a kind of outage, each of which an operator fixes differently.
type cause int

const (
	unreachable cause = iota
	noStream
	forbidden
	refused
	tooLarge
)

// failure is an error with its cause. Any other error counts as unreachable.
type failure struct {
	cause cause
	error
}

func (f *failure) Unwrap() error { return f.error }

var errDisconnected = errors.New("the connection to NATS was lost")

// JetStream's error codes.
const (
	codeMessageTooLarge = 10054
	codeStoreFailed     = 10077
	codeAtomicDisabled  = 10174
	codeBatchTooLarge   = 10199
)

// ack is JetStream's reply to a publish.
type ack struct {
	Stream string `json:"stream"`
	Count  int    `json:"count"` // of an atomic batch
	Error  *struct {
		Code        int    `json:"err_code"`
		Description string `json:"description"`
	} `json:"error"`
}

// readAck returns nil if reply says that the stream stored the message.
func readAck(reply *nats.Msg, prefix string) (ack, *failure) {
	var a ack
	parseErr := json.Unmarshal(reply.Data, &a)
	switch {
	case reply.Header.Get("Status") == "503":
		return a, &failure{noStream, fmt.Errorf(`no stream takes the subjects %s.>; start "slogtrail run", which creates it`, prefix)}
	case parseErr != nil || a.Error == nil && a.Stream == "":
		return a, &failure{noStream, fmt.Errorf("something that is no stream answers on %s.>", prefix)}
	case a.Error == nil:
		return a, nil
	case a.Error.Code == codeMessageTooLarge:
		return a, &failure{tooLarge, errors.New("an event is larger than the stream's max_msg_size")}
	case a.Error.Code == codeStoreFailed && strings.Contains(a.Error.Description, "maximum"):
		return a, &failure{refused, fmt.Errorf("the stream is full (%s); raise its limit or shorten its retention", a.Error.Description)}
	}
	return a, &failure{refused, fmt.Errorf("the stream refuses events: %s (code %d)", a.Error.Description, a.Error.Code)}
}
