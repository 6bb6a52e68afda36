package encode

import (
	"encoding/base64"
	"encoding/json"
	"slices"
	"unicode/utf8"
)

// Payload is captured HTTP traffic, already cleaned by name. Encoding it is off
// the hot path: capture is opt-in and costs far more than the JSON does.
type Payload struct {
	Request  *Message `json:"request,omitempty"`
	Response *Message `json:"response,omitempty"`
}

// Message is one direction of a payload.
type Message struct {
	Headers     map[string]string `json:"headers,omitempty"`
	Query       map[string]string `json:"query,omitempty"`
	ContentType string            `json:"contentType,omitempty"`
	Body        string            `json:"body,omitempty"`
	Encoding    string            `json:"encoding,omitempty"`
	Size        int64             `json:"size,omitempty"`
	Truncated   bool              `json:"truncated,omitempty"`
}

// IsText reports whether a body is stored as text, in which secrets can be replaced.
func IsText(body []byte) bool { return utf8.Valid(body) && !slices.Contains(body, 0) }

// SetBody stores body as text, or in base64 if it is not text.
func (m *Message) SetBody(body []byte) {
	if IsText(body) {
		m.Body = Redact(string(body))
	} else {
		m.Body, m.Encoding = base64.StdEncoding.EncodeToString(body), "base64"
	}
}

// fit returns the payload as a member of the event, shrunk to at most room bytes.
func (p *Payload) fit(room int) []byte {
	for {
		b, _ := json.Marshal(p) // only strings, integers and booleans
		if b = append([]byte(`,"payload":`), b...); len(b) <= room {
			return b
		}
		if p.Request.size() >= p.Response.size() && !p.Request.shrink() || p.Request.size() < p.Response.size() && !p.Response.shrink() {
			return nil
		}
	}
}

func (m *Message) size() int {
	if m == nil {
		return 0
	}
	return len(m.Body) + pairsSize(m.Headers) + pairsSize(m.Query)
}

func pairsSize(pairs map[string]string) (n int) {
	for k, v := range pairs {
		n += len(k) + len(v) + len(`"":"",`)
	}
	return n
}

// shrink halves the largest part of m and reports whether there was one.
func (m *Message) shrink() bool {
	if m.size() == 0 {
		return false
	}
	m.Truncated = true
	pairs := m.Headers
	if pairsSize(m.Query) > pairsSize(pairs) {
		pairs = m.Query
	}
	if len(m.Body) >= pairsSize(pairs) {
		m.Body = Cut(m.Body, len(m.Body)/2&^3) // whole groups of base64
		return true
	}
	keys := make([]string, 0, len(pairs))
	for k := range pairs {
		keys = append(keys, k)
	}
	slices.SortFunc(keys, func(a, b string) int { return len(b) + len(pairs[b]) - len(a) - len(pairs[a]) })
	for _, k := range keys[:(len(keys)+1)/2] {
		delete(pairs, k)
	}
	return true
}
