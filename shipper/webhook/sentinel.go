package webhook

import (
	"cmp"
	"fmt"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/slogtrail/slogtrail/internal/event"
	"github.com/slogtrail/slogtrail/internal/text"
	"github.com/slogtrail/slogtrail/shipper"
)

func sentinelFormat(s *Sink) (format, error) {
	return format{
		contentType: "application/json", maxEvents: 1000, maxBytes: 1_000_000, maxEventBytes: 64_000,
		entry: s.sentinelEntry, join: array, read: readUnlessPage("the Logs Ingestion API"),
		adjustGrant: entraGrant,
	}, nil
}

// entraGrant asks for a token as Microsoft Entra ID expects: with the client's
// secret in the body, and by default for Azure Monitor.
func entraGrant(grant *clientcredentials.Config) {
	grant.AuthStyle = oauth2.AuthStyleInParams
	if grant.Scopes == nil {
		grant.Scopes = []string{"https://monitor.azure.com/.default"}
	}
}

// sentinelEntry has fixed columns, since keys that the rule does not declare
// vanish: a few to search by, and the whole event in a dynamic one. Azure
// replaces a TimeGenerated that is two days old, so EventTime has the true time.
func (s *Sink) sentinelEntry(dst []byte, e *shipper.Event, doc []byte) []byte {
	const layout = "2006-01-02T15:04:05.0000000Z"
	dst = append(dst, '{')
	for _, column := range [...][2]string{
		{"TimeGenerated", stamp(e, cmp.Or(s.opts.MaxAge, 47*time.Hour), 23*time.Hour).UTC().Format(layout)},
		{"EventTime", e.Time.UTC().Format(layout)},
		{"EventId", e.ID},
		{"Action", e.Action},
		{"Outcome", string(e.Outcome)},
		{"Service", e.Service},
		{"ReplicaId", field(e, "replicaId")},
		{"RequestId", field(e, "requestId")},
		{"SubjectId", field(e, "subject.id")},
		{"AuditWorkspaceId", e.WorkspaceID},
		{"Message", field(e, "msg")},
	} {
		dst = member(dst, column[0], text.Cut(column[1], event.MaxMsgBytes))
	}
	return fmt.Appendf(dst, `"Event":%s}`, doc)
}
