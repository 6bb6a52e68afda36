package shipper

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Codes with which JetStream refuses a request, beyond those that the client library names.
const (
	codeAccountFull     jetstream.ErrorCode = 10002
	codeNoPeer          jetstream.ErrorCode = 10005
	codeUnavailable     jetstream.ErrorCode = 10008
	codeServerFull      jetstream.ErrorCode = 10023
	codeMaxConsumers    jetstream.ErrorCode = 10026
	codeMaxStreams      jetstream.ErrorCode = 10027
	codeStorageReserved jetstream.ErrorCode = 10047
	codeOtherStream     jetstream.ErrorCode = 10060
	codeSubjectsOverlap jetstream.ErrorCode = 10065
	codeStoreFailed     jetstream.ErrorCode = 10077
	codeMaxAckPending   jetstream.ErrorCode = 10121
)

// refusalIn returns the server's answer in err, or the zero value if there is none.
func refusalIn(err error) jetstream.APIError {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok {
		return *refusal
	}
	return jetstream.APIError{}
}

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	return slices.Contains(codes, refusalIn(err).ErrorCode)
}

// errNoRoom stands for the refusal to create a stream or bucket that was wanted earlier.
var errNoRoom = errors.New("the server has no room for it")

// isStoreFull reports whether the server or the account takes no more messages, in any stream.
func isStoreFull(err error) bool { return hasCode(err, codeAccountFull, codeServerFull) }

// isNoRoom reports whether a message or a new stream was refused for lack of bytes.
func isNoRoom(err error) bool {
	switch refusal := refusalIn(err); refusal.ErrorCode {
	case codeStorageReserved:
		return true
	case codeNoPeer:
		return strings.Contains(refusal.Description, "insufficient storage")
	case codeStoreFailed:
		return strings.Contains(refusal.Description, "maximum bytes")
	}
	return isStoreFull(err) || errors.Is(err, errNoRoom)
}

// advise adds to an error of JetStream what to change, or to ask the server's operator for.
func (s *Shipper) advise(err error) error {
	var advice string
	switch {
	case errors.Is(err, nats.ErrNoResponders), errors.Is(err, jetstream.ErrJetStreamNotEnabled),
		errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount):
		advice = s.api.Advice()
	case hasCode(err, codeUnavailable):
		advice = "if that lasts, the cluster has lost too many servers, or their max_file_store is full"
	case hasCode(err, codeMaxStreams):
		advice = "ask for a max_streams that leaves slogtrail three streams"
	case hasCode(err, codeMaxConsumers):
		advice = "ask for a max_consumers with one for each sink, two if the stream has interest retention, and some for tail and replay"
	case hasCode(err, codeSubjectsOverlap):
		advice = "to share that stream, put its name in stream.name; else choose another stream.prefix"
	case isNoRoom(err):
		advice = "ask for more file storage: the account's max_file, or the server's max_file_store"
	default:
		return err
	}
	return fmt.Errorf("%w; %s", err, advice)
}
