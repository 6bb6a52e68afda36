package webhook

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
	common "go.opentelemetry.io/proto/otlp/common/v1"
	logs "go.opentelemetry.io/proto/otlp/logs/v1"
	resource "go.opentelemetry.io/proto/otlp/resource/v1"
	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/slogtrail/slogtrail/shipper"
)

const (
	protobufType    = "application/x-protobuf"
	grpcPort        = "4317"
	useOTLPOverHTTP = "set url to the endpoint for OTLP over HTTP, usually port 4318 and the path /v1/logs"
)

// The attributes of a resource that come from each event.
const (
	serviceName     = "service.name"
	serviceInstance = "service.instance.id"
)

func otlpFormat(s *Sink) (format, error) {
	var fixed []*common.KeyValue
	for _, key := range slices.Sorted(maps.Keys(s.opts.ResourceAttributes)) {
		if key == "" || key == serviceName || key == serviceInstance {
			return format{}, fmt.Errorf("a resource attribute needs a name other than %s and %s, which come from each event", serviceName, serviceInstance)
		}
		fixed = append(fixed, &common.KeyValue{Key: valid(key), Value: otlpText(s.opts.ResourceAttributes[key])})
	}
	return format{
		contentType: protobufType, maxEvents: 1000, maxBytes: 4_000_000, join: concatenate, read: readOTLP,
		entry: func(dst []byte, e *shipper.Event, doc []byte) []byte { return otlpEntry(dst, e, doc, fixed) },
	}, nil
}

// otlpEntry appends a whole request: protobuf messages that follow one another merge into one.
func otlpEntry(dst []byte, e *shipper.Event, doc []byte, fixed []*common.KeyValue) []byte {
	var level slog.Level
	_ = level.UnmarshalText([]byte(field(e, "level"))) // any other word counts as Info
	record := &logs.LogRecord{
		SeverityNumber: logs.SeverityNumber(min(max(int(level)+9, 1), 24)), SeverityText: valid(field(e, "level")),
		EventName: valid(e.Action), Body: otlpText(cmp.Or(field(e, "msg"), e.Action)), Attributes: otlpMembers(gjson.ParseBytes(doc)),
	}
	// By this attribute, OpenTelemetry's conventions let a backend drop a record that it has already.
	record.Attributes = append(record.Attributes, &common.KeyValue{Key: "log.record.uid", Value: otlpText(e.ID)})
	if year := e.Time.Year(); year >= 1970 && year < 2262 {
		record.TimeUnixNano = uint64(e.Time.UnixNano())
	}
	if stored := e.Position.Stored; !stored.IsZero() {
		record.ObservedTimeUnixNano = uint64(stored.UnixNano())
	}
	if id, err := hex.DecodeString(field(e, "traceId")); err == nil && len(id) == 16 {
		record.TraceId = id
	}
	dst, _ = proto.MarshalOptions{}.MarshalAppend(dst, &logs.LogsData{ResourceLogs: []*logs.ResourceLogs{{ // fails only on invalid UTF-8
		Resource: &resource.Resource{Attributes: append([]*common.KeyValue{
			{Key: serviceName, Value: otlpText(e.Service)},
			{Key: serviceInstance, Value: otlpText(field(e, "replicaId"))},
		}, fixed...)},
		ScopeLogs: []*logs.ScopeLogs{{Scope: &common.InstrumentationScope{Name: "slogtrail"}, LogRecords: []*logs.LogRecord{record}}},
	}}})
	return dst
}

func valid(s string) string { return strings.ToValidUTF8(s, "\ufffd") }

func otlpText(s string) *common.AnyValue {
	return &common.AnyValue{Value: &common.AnyValue_StringValue{StringValue: valid(s)}}
}

func otlpMembers(object gjson.Result) (members []*common.KeyValue) {
	object.ForEach(func(key, value gjson.Result) bool {
		members = append(members, &common.KeyValue{Key: valid(key.Str), Value: otlpValue(value)})
		return true
	})
	return members
}

// otlpValue converts a JSON value to OTLP's own types.
func otlpValue(v gjson.Result) *common.AnyValue {
	switch {
	case v.IsObject():
		return &common.AnyValue{Value: &common.AnyValue_KvlistValue{KvlistValue: &common.KeyValueList{Values: otlpMembers(v)}}}
	case v.IsArray():
		list := &common.ArrayValue{}
		for _, item := range v.Array() {
			list.Values = append(list.Values, otlpValue(item))
		}
		return &common.AnyValue{Value: &common.AnyValue_ArrayValue{ArrayValue: list}}
	case v.IsBool():
		return &common.AnyValue{Value: &common.AnyValue_BoolValue{BoolValue: v.Bool()}}
	case v.Type == gjson.String:
		return otlpText(v.Str)
	case v.Type == gjson.Null:
		return &common.AnyValue{}
	case strings.ContainsAny(v.Raw, ".eE"):
		return &common.AnyValue{Value: &common.AnyValue_DoubleValue{DoubleValue: v.Num}}
	}
	n, err := strconv.ParseInt(v.Raw, 10, 64)
	if err != nil { // as text it keeps all its digits
		return otlpText(v.Raw)
	}
	return &common.AnyValue{Value: &common.AnyValue_IntValue{IntValue: n}}
}

// readOTLP counts a partial success. The protocol forbids sending it again.
func readOTLP(ctx context.Context, r *reply, n int) verdict {
	if r.code/100 != 2 || len(r.body) == 0 {
		return readStatus(ctx, r, n)
	}
	if gjson.ValidBytes(r.body) {
		partial := gjson.GetBytes(r.body, "partialSuccess")
		return verdict{discarded: int(partial.Get("rejectedLogRecords").Int()), reason: partial.Get("errorMessage").Str}
	}
	// The generated type of the response would link gRPC for the sake of two fields.
	const partialSuccess, rejectedRecords, errorMessage = 1, 1, 2
	partial, _, ok := protoField(r.body, partialSuccess)
	_, rejected, countOK := protoField(partial, rejectedRecords)
	message, _, _ := protoField(partial, errorMessage)
	if !ok || !countOK || r.isPage() {
		return r.notFrom("an OTLP receiver")
	}
	return verdict{discarded: int(min(rejected, uint64(n))), reason: string(message)}
}

// statusMessage returns the message of a google.rpc.Status, which is the body of an error.
func statusMessage(body []byte) []byte {
	const messageField = 2
	message, _, _ := protoField(body, messageField)
	return message
}

// protoField returns a field of bytes or a varint, and whether the message is well-formed.
func protoField(message []byte, number protowire.Number) (bytes []byte, varint uint64, ok bool) {
	for len(message) > 0 {
		got, kind, n := protowire.ConsumeField(message)
		if n < 0 {
			return nil, 0, false
		}
		_, _, tag := protowire.ConsumeTag(message)
		if got == number && kind == protowire.BytesType {
			bytes, _ = protowire.ConsumeBytes(message[tag:])
		} else if got == number && kind == protowire.VarintType {
			varint, _ = protowire.ConsumeVarint(message[tag:])
		}
		message = message[n:]
	}
	return bytes, varint, true
}
