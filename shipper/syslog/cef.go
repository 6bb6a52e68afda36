package syslog

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"

	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/schema"
	"github.com/slogtrail/slogtrail/shipper"
)

var (
	cefHeaderText = strings.NewReplacer(`\`, `\\`, `|`, `\|`, "\n", " ", "\r", " ")
	cefValueText  = strings.NewReplacer(`\`, `\\`, `=`, `\=`, "\n", `\n`, "\r", `\r`)
	cefSeverity   = map[schema.Outcome]int{schema.Success: 3, schema.Failure: 5, schema.Denied: 7}
)

// cefKeys are the standard extensions, with their limits. The whole event follows them.
var cefKeys = []struct {
	key, label, path string
	limit            int
}{
	{"externalId", "", "id", 40},
	{"act", "", "action", 63},
	{"outcome", "", "outcome", 63},
	{"suid", "", "subject.id", 1023},
	{"suser", "", "subject.label", 1023},
	{"spriv", "", "subject.role", 1023},
	{"dvchost", "", "replicaId", 100},
	{"requestMethod", "", "http.method", 1023},
	{"request", "", "http.path", 1023},
	{"requestClientApplication", "", "http.userAgent", 1023},
	{"reason", "", "details.reason", 1023},
	{"msg", "", "msg", 1023},
	{"cs1", "requestId", "requestId", 4000},
	{"cs2", "workspaceId", "workspaceId", 4000},
	{"cs3", "service", "service", 4000},
	{"cs4", "targetId", "target.id", 4000},
	{"cs5", "impersonatorId", "subject.impersonator.id", 4000},
	{"cs6", "truncated", "truncated", 4000},
}

// appendCEF appends the event in ArcSight's Common Event Format.
func appendCEF(dst []byte, e *shipper.Event, doc []byte) []byte {
	event := gjson.ParseBytes(doc)
	dst = fmt.Appendf(dst, "CEF:0|slogtrail|slogtrail|1|%s|%s|%d|rt=%d",
		cefText(cefHeaderText, e.Action, 1023), cefText(cefHeaderText, cmp.Or(event.Get("msg").Str, e.Action), 512),
		cmp.Or(cefSeverity[e.Outcome], 5), e.Time.UnixMilli())
	for _, k := range cefKeys {
		value := event.Get(k.path).String()
		if value == "" {
			continue
		}
		dst = fmt.Appendf(dst, " %s=%s", k.key, cefText(cefValueText, value, k.limit))
		if k.label != "" {
			dst = fmt.Appendf(dst, " %sLabel=%s", k.key, k.label)
		}
	}
	if addr, err := netip.ParseAddr(event.Get("http.ip").Str); err == nil && addr.Unmap().Is4() {
		dst = fmt.Appendf(dst, " src=%s", addr.Unmap())
	} else if err == nil {
		dst = fmt.Appendf(dst, " c6a2=%s c6a2Label=source", addr.WithZone(""))
	}
	return append(append(dst, " slogtrailEvent="...), cefValueText.Replace(string(doc))...)
}

// cefText cuts, then escapes. CEF has no escape for other control characters.
func cefText(escape *strings.Replacer, s string, limit int) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || r == '\u2028' || r == '\u2029' {
			return ' '
		}
		return r
	}, escape.Replace(text.Cut(s, limit)))
}
