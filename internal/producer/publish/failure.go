package publish

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/natsconn"
)

// cause is a kind of outage, each of which an operator fixes differently.
type cause int

const (
	unreachable cause = iota
	noStream
	noLeader
	forbidden
	refused
	pending
	tooLarge
)

// failure is an error with its cause. Any other error counts as unreachable.
type failure struct {
	cause cause
	error
}

func (f *failure) Unwrap() error { return f.error }

var errDisconnected = errors.New("the connection to NATS was lost")

// noResponders says that nobody listens on the subjects.
type noResponders struct{ prefix string }

func (e *noResponders) Error() string {
	return fmt.Sprintf(`no stream takes the subjects %s.>; start "slogtrail run", which creates it`, e.prefix)
}

// electionTime is more than a cluster takes to elect a leader.
const electionTime = 15 * time.Second

// failureOf returns the cause of a failed step. Only its leader listens for a
// clustered stream, so during an election that looks like no stream at all.
func failureOf(err error, mayBeElection bool) *failure {
	if silence, ok := errors.AsType[*noResponders](err); ok && mayBeElection {
		return &failure{noLeader, fmt.Errorf(
			"no leader of a stream takes the subjects %s.>: the cluster is electing one, has lost its quorum, or has no such stream",
			silence.prefix)}
	}
	if f, ok := errors.AsType[*failure](err); ok {
		return f
	}
	return &failure{unreachable, err}
}

// JetStream's error codes.
const (
	codeMessageTooLarge = 10054
	codeStoreFailed     = 10077
	codeIDInProcess     = 10158
	codeAtomicDisabled  = 10174
	codeBatchTooLarge   = 10199
)

// ack is JetStream's reply to a publish.
type ack struct {
	Stream string `json:"stream"`
	Seq    uint64 `json:"seq"`
	Count  int    `json:"count"` // of an atomic batch
	Error  *struct {
		Code        int    `json:"err_code"`
		Description string `json:"description"`
	} `json:"error"`
}

// isPlainAck reports whether a reply is the usual one, {"stream":"AUDIT","seq":7}, without parsing it.
func isPlainAck(reply []byte) bool {
	rest, ok := bytes.CutPrefix(reply, []byte(`{"stream":"`))
	_, seq, hasSeq := bytes.Cut(rest, []byte(`"seq":`))
	return ok && hasSeq && len(seq) > 0 && '1' <= seq[0] && seq[0] <= '9' && !bytes.Contains(rest, []byte(`"error"`))
}

// readAck returns nil if reply says that the stream stored the message.
func readAck(reply *nats.Msg, prefix string) (ack, *failure) {
	var a ack
	parseErr := json.Unmarshal(reply.Data, &a)
	switch {
	case reply.Header.Get("Status") == "503":
		return a, &failure{noStream, &noResponders{prefix}}
	case parseErr != nil || a.Error == nil && a.Stream == "":
		return a, &failure{noStream, fmt.Errorf("something that is no stream answers on %s.>", prefix)}
	case a.Error == nil && a.Seq > 0:
		return a, nil
	case a.Error == nil, a.Error.Code == codeIDInProcess:
		return a, &failure{pending, natsconn.ErrNotStored}
	case a.Error.Code == codeMessageTooLarge:
		return a, &failure{tooLarge, errors.New("an event is larger than the stream's max_msg_size")}
	case a.Error.Code == codeStoreFailed && strings.Contains(a.Error.Description, "maximum"):
		return a, &failure{refused, fmt.Errorf("the stream is full (%s); raise its limit or shorten its retention, with slogtrail stream apply", a.Error.Description)}
	}
	return a, &failure{refused, fmt.Errorf("the stream refuses events: %s (code %d)", a.Error.Description, a.Error.Code)}
}
