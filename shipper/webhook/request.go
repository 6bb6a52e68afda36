package webhook

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"

	"github.com/slogtrail/slogtrail/internal/event/redact"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

// maxReplyBytes leaves room for a result for each item of a bulk request.
const maxReplyBytes = 4 << 20

// reply is a receiver's answer.
type reply struct {
	code   int
	header http.Header
	body   []byte
	origin string
	text   string // status and the start of the body, fit for a log
	scrub  func(string) string
	sent   int // bytes of the request, before compression
}

// about returns the reply as if it had said only this.
func (r reply) about(text string) *reply {
	r.text = r.scrub(text)
	return &r
}

// postEvents sends one request: joined, then compressed, then signed, since a signature is over the bytes as sent.
func (s *Sink) postEvents(ctx context.Context, b *shipper.Batch, entries []entry) (*reply, error) {
	body := s.format.join(entries)
	sent := len(body)
	header := s.header.Clone()
	if s.format.addHeaders != nil {
		s.format.addHeaders(header)
	}
	if s.opts.Gzip {
		var zipped bytes.Buffer
		w, _ := gzip.NewWriterLevel(&zipped, gzip.BestSpeed) // the level is valid
		_, err := w.Write(body)
		if err = errors.Join(err, w.Close()); err != nil {
			return nil, err
		}
		body = zipped.Bytes()
		header.Set("Content-Encoding", "gzip")
	}
	if s.signingKeys != nil {
		s.sign(header, messageID(b, entries), time.Now(), body)
	}
	r, err := s.post(ctx, s.opts.URL, header, body)
	if err == nil {
		r.sent = sent
	}
	return r, err
}

// post returns any answer as a reply, whatever its status. Its error is for no answer at all.
func (s *Sink) post(ctx context.Context, endpoint string, header http.Header, body []byte) (*reply, error) {
	if err := s.authorize(ctx, header); err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, bytes.NewReader(body))
	if err != nil {
		return nil, s.transportError(err)
	}
	request.Header = header
	request.Host = header.Get("Host")
	response, err := s.client.Do(request)
	if err != nil {
		return nil, s.transportError(err)
	}
	defer response.Body.Close()
	if strings.HasPrefix(response.Header.Get("Content-Type"), "application/grpc") { // even with the status 200
		return nil, fmt.Errorf("%s answers as a gRPC server; %s", s.origin, s.grpcAdvice())
	}
	r := &reply{code: response.StatusCode, header: response.Header, origin: s.origin, scrub: s.scrub}
	r.body, err = io.ReadAll(io.LimitReader(response.Body, maxReplyBytes))
	if err != nil {
		return nil, s.transportError(err)
	}
	if r.code == http.StatusUnauthorized {
		s.token = nil // the next request fetches a new one
	}
	r.text = strings.TrimSpace(fmt.Sprintf("%d %s", r.code, http.StatusText(r.code)))
	if said := s.scrub(r.words()); said != "" {
		r.text += ": " + said
	}
	return r, nil
}

// words returns the start of the body or, if that is OTLP's binary form of an error, its message.
func (r *reply) words() string {
	words := r.body
	if r.header.Get("Content-Type") == protobufType && r.code/100 != 2 {
		words = statusMessage(r.body)
	} else if r.header.Get("Content-Type") == protobufType {
		return ""
	}
	return string(words[:min(len(words), 16<<10)])
}

// transportError leaves out the URL, which net/http puts in its errors.
func (s *Sink) transportError(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err
	}
	// Without TLS a gRPC server greets in HTTP/2, whose first bytes are zeros, or just hangs up.
	switch {
	case strings.Contains(err.Error(), `malformed HTTP response "\x00\x00`):
		return fmt.Errorf("%s answers as a gRPC server; %s", s.origin, s.grpcAdvice())
	case s.opts.Format == "otlp" && (s.endpoint.Port() == grpcPort || isHangUp(err)):
		return fmt.Errorf("post to %s: %w; if that is a gRPC port, %s", s.origin, err, useOTLPOverHTTP)
	}
	return fmt.Errorf("post to %s: %w", s.origin, err)
}

func isHangUp(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Op != "dial" && !op.Timeout()
	}
	return errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF)
}

func (s *Sink) grpcAdvice() string {
	if s.opts.Format == "otlp" {
		return useOTLPOverHTTP
	}
	return "set url to the receiver's HTTP endpoint"
}

// scrub makes a receiver's words one short line without our secrets, which it may echo.
func (s *Sink) scrub(said string) string {
	const maxBytes = 400
	for _, secret := range s.secrets {
		said = strings.ReplaceAll(said, secret, redact.Mark)
	}
	if s.token != nil {
		said = strings.ReplaceAll(said, s.token.AccessToken, redact.Mark)
	}
	isSpaceOrControl := func(r rune) bool { return r <= ' ' || 0x7f <= r && r <= 0x9f }
	words := strings.FieldsFunc(strings.ToValidUTF8(said, " "), isSpaceOrControl)
	return text.Cut(redact.Text(strings.Join(words, " ")), maxBytes)
}
