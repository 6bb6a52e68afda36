package mapping

import "encoding/json"

const ecsVersion = "9.4.0"

// toECS maps to the Elastic Common Schema.
func toECS(m move) {
	category, kind := ecsClass(classify(m))
	kinds := []string{kind}
	// ECS has no outcome for a refusal, so ours also stays behind.
	switch m.text("outcome") {
	case "success", "failure":
		m.set("event.outcome", m.text("outcome"))
	case "denied":
		m.set("event.outcome", "failure")
		if category == "api" { // the only one of our categories under which ECS expects it
			kinds = append(kinds, "denied")
		}
	default:
		m.set("event.outcome", "unknown")
	}
	m.set("ecs.version", ecsVersion)
	m.set("event.kind", "event")
	m.set("event.dataset", "slogtrail.audit")
	m.set("event.category", []string{category})
	m.set("event.type", kinds)
	ecsUsers(m)
	if number, ok := peek[json.Number](m, "http.durationMs"); ok {
		if ms, err := number.Float64(); err == nil && ms >= 0 && ms < 1e12 {
			m.set("event.duration", int64(ms*1e6))
		}
	}
	if category == "iam" && m.text("target.id") != "" && m.text("target.type") == "user" {
		m.set("user.target.id", m.text("target.id"))
	}
	moved := m.address("source.ip")
	if !moved {
		m.texts("http.ip", "source.address")
	}
	m.texts(
		"time", "@timestamp", "msg", "message", "level", "log.level",
		"id", "event.id", "action", "event.action", "details.reason", "event.reason",
		"service", "service.name", "replicaId", "service.node.name", "runId", "service.ephemeral_id",
		"requestId", "http.request.id", "traceId", "trace.id", "workspaceId", "organization.id",
		"http.method", "http.request.method", "http.path", "url.path", "http.userAgent", "user_agent.original",
	)
	m.integers(
		"seq", "event.sequence", "http.status", "http.response.status_code",
		"http.bytesIn", "http.request.body.bytes", "http.bytesOut", "http.response.body.bytes",
	)
}

// ecsUsers follows ECS's rule for a change of identity: user is who really acted,
// and user.effective the one in whose name.
func ecsUsers(m move) {
	subject := "user"
	if m.text("subject.impersonator.id") != "" || m.text("subject.impersonator.label") != "" {
		subject = "user.effective"
		var related []string
		for _, path := range []string{"subject.impersonator.id", "subject.impersonator.label", "subject.id", "subject.label"} {
			if name := m.text(path); name != "" {
				related = append(related, name)
			}
		}
		m.set("related.user", related)
		m.texts("subject.impersonator.id", "user.id", "subject.impersonator.label", "user.name")
	}
	m.texts("subject.id", subject+".id", "subject.label", subject+".name")
	if role := m.text("subject.role"); role != "" {
		m.set(subject+".roles", []string{role})
		m.drop("subject.role")
	}
}

// ecsClass returns event.category, and an event.type that ECS expects under it.
func ecsClass(c class) (category, kind string) {
	category = map[family]string{authentication: "authentication", account: "iam", credential: "iam", entity: "configuration", api: "api"}[c.family]
	switch c.verb {
	case other:
		return category, "info"
	case logon, switchAccount:
		return category, "start"
	case logoff:
		return category, "end"
	case create:
		return category, "creation"
	case remove:
		return category, "deletion"
	case read:
		if category == "iam" {
			return category, "info"
		}
		return category, "access"
	default:
		return category, "change"
	}
}
