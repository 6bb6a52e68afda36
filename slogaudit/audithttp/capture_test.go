package audithttp_test

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/event/redact"
	. "github.com/slogtrail/slogtrail/internal/testkit"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/slogaudit/audithttp"
)

func echo(_ *slog.Logger, w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", r.Header.Get("Content-Type"))
	w.Header().Set("Set-Cookie", "sid=s3cret")
	Must(io.Copy(w, r.Body))
}

func capture(t *testing.T, c audithttp.Capture, target, contentType, body string, header http.Header) schema.Event {
	r := httptest.NewRequest(http.MethodPost, target, strings.NewReader(body))
	if header != nil {
		r.Header = header
	}
	r.Header.Set("Content-Type", contentType)
	events, w := serve(t, audithttp.Options{Capture: &c}, r, echo)
	if w.Body.String() != body {
		t.Fatal("capture changed the body")
	}
	return events[0]
}

func TestCaptureIsOffByDefault(t *testing.T) {
	events, _ := serve(t, audithttp.Options{}, httptest.NewRequest(http.MethodPost, "/", strings.NewReader("a")), echo)
	Equal(t, "payload", events[0].Payload, nil)
}

func TestCaptureRedactsHeadersAndQueryByName(t *testing.T) {
	e := capture(t, audithttp.Capture{Redact: []string{"SSN"}}, "/?page=1&page=2&Access_Token=s3cret&user-ssn=s3cret&%70assword=s3cret", "text/plain", "hi", http.Header{
		"Authorization": {"s3cret"}, "X-Api-Key": {"s3cret"}, "X-Sessionid": {"s3cret"}, "Accept": {"*/*"}, "Referer": {"https://a/?session_id=s3cret"},
	})
	const gone = redact.Mark
	Equal(t, "payload", e.Payload, &schema.Payload{
		Request: &schema.Message{
			Headers:     map[string]string{"Authorization": gone, "X-Api-Key": gone, "X-Sessionid": gone, "Referer": gone, "Accept": "*/*", "Content-Type": "text/plain"},
			Query:       map[string]string{"page": "1, 2", "Access_Token": gone, "user-ssn": gone, "password": gone},
			ContentType: "text/plain", Body: "hi", Size: 2,
		},
		Response: &schema.Message{Headers: map[string]string{"Set-Cookie": gone, "X-Request-Id": e.RequestID, "Content-Type": "text/plain"}, ContentType: "text/plain", Body: "hi", Size: 2},
	})
}

// Whatever name makes a value secret in a message must do so in captured traffic too.
func TestCaptureKnowsEverySecretWord(t *testing.T) {
	const form = "application/x-www-form-urlencoded"
	for name := range strings.FieldsSeq(`password passwd passphrase pwd secret token credential credentials authorization cookie jwt
		bearer api_key private_key secret_key access_key signing_key device_code session_id`) {
		for contentType, body := range map[string]string{
			"application/json": `{"` + name + `":"hunter2"}`,
			form:               name + "=hunter2",
			"text/xml":         "<" + name + ">hunter2</" + name + ">",
		} {
			e := capture(t, audithttp.Capture{}, "/?"+name+"=hunter2", contentType, body, http.Header{"X-" + name: {"hunter2"}})
			Equal(t, name+" in the query", e.Payload.Request.Query[name], redact.Mark)
			Lacks(t, string(Must(json.Marshal(e))), "hunter2")
		}
	}
}

func TestCaptureCleansBodies(t *testing.T) {
	const form, leftOut = "application/x-www-form-urlencoded", " (truncated)"
	long := strings.Repeat("x", 200)
	for _, c := range []struct{ contentType, body, want string }{
		{"application/json", `{"a": 1e3, "Password": {"x":[1]}, "l":[{"jwt":null}], "b":"token"}`, `{"a": 1e3, "Password": "[redacted]", "l":[{"jwt":"[redacted]"}], "b":"token"}`},
		{"application/json", `{"pass\u0077ord":"s3cret"}`, `{"pass\u0077ord":"[redacted]"}`},
		{"application/json", `{"inner":"{\"session_id\":7}"}`, `{"inner":"[redacted]"}`},
		{"application/json", `{"a":1,"secret":"` + long + `"}`, `{"a":1,"secret":"[redacted]"` + leftOut},
		{"application/json", `{"a":"` + long + `"}`, `{"a":"` + long[:122] + leftOut},
		{"application/json", `{password: "s3cret"}`, leftOut},
		{form, `{"password":"s3cret"}`, `{"password":"[redacted]"}`},
		{form, "user=a+b&pass%77ord=s3cret&x", "user=a+b&pass%77ord=[redacted]&x"},
		{form, "a=1&token=" + long, "a=1&token=[redacted]" + leftOut},
		{form, "password: s3cret", leftOut},
		{"text/xml", "<password>s3cret</password>", leftOut},
		{"multipart/form-data; boundary=b", "--b", leftOut},
		{"text/plain", "a" + strings.Repeat("é", 100), "a" + strings.Repeat("é", 63) + leftOut},
		{"application/grpc", "\x00\x00\x00 sk_live_" + strings.Repeat("z9", 12), leftOut},
		{"image/png", "\x89PNG\x00", "base64:iVBORwA="},
		{"text/plain", "t\x00o\x00k\x00e\x00n\x00", leftOut},
	} {
		p := capture(t, audithttp.Capture{MaxBytes: 128}, "/", c.contentType, c.body, nil).Payload
		for _, m := range []*schema.Message{p.Request, p.Response} {
			got := strings.TrimPrefix(m.Encoding+":", ":") + m.Body
			if m.Truncated {
				got += leftOut
			}
			Equal(t, c.body, got, c.want)
			Equal(t, "size", m.Size, int64(len(c.body)))
		}
	}
	zipped := capture(t, audithttp.Capture{}, "/", "application/json", "\x1f\x8b", http.Header{"Content-Encoding": {"gzip"}})
	Equal(t, "a compressed body", zipped.Payload.Request.Body, "")
}

func TestNoCutLetsASecretOutOfAJSONBody(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		var body any = map[string]any{rapid.SampledFrom([]string{"password", "X-API-Key", "myJwt"}).Draw(rt, "key"): rapid.SampledFrom(
			[]any{"Q7Q7", []string{"Q7"}, map[string]string{"Q7": `"Q7`}}).Draw(rt, "secret")}
		for range rapid.IntRange(0, 3).Draw(rt, "depth") {
			noise := rapid.StringOfN(rapid.RuneFrom([]rune(`a"\{}[]:,é`)), 0, 8, -1).Draw(rt, "noise")
			body = map[string]any{noise: noise, "z": []any{noise, body, 1}}
		}
		text := string(Must(json.Marshal(body)))
		got := capture(t, audithttp.Capture{MaxBytes: rapid.IntRange(1, len(text)).Draw(rt, "cap")}, "/", "application/json", text, nil)
		if strings.Contains(got.Payload.Request.Body, "Q") {
			rt.Fatalf("%s became %s", text, got.Payload.Request.Body)
		}
	})
}

func TestCaptureShrinksToFitTheEvent(t *testing.T) {
	header := http.Header{}
	for i := range 3000 {
		header.Set(fmt.Sprint("X-", i), strings.Repeat("v", 60))
	}
	e := capture(t, audithttp.Capture{MaxBytes: 1 << 20}, "/", "text/plain", strings.Repeat("\x01", 300_000), header)
	if size := len(Must(json.Marshal(e))); size > event.MaxBytes || e.Payload.Response.Body == "" || !e.Payload.Request.Truncated {
		t.Errorf("%d bytes, with %d of response", size, len(e.Payload.Response.Body))
	}
}
