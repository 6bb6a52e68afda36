package mapping

import (
	"cmp"
	"slices"
	"strings"
	"time"
)

// The class User Management is new in this release of OCSF, and replaces Account Change.
const ocsfVersion = "1.9.0"

// OCSF classes.
const (
	classAuthentication   = 3002
	classEntityManagement = 3004
	classUserManagement   = 3007
	classAPIActivity      = 6003
)

const otherID = 99

// toOCSF maps to the Open Cybersecurity Schema Framework.
func toOCSF(m move) {
	class, activity := ocsfClass(classify(m))
	m.set("category_uid", class/1000)
	m.set("class_uid", class)
	m.set("activity_id", activity)
	m.set("type_uid", class*100+activity)
	if activity == otherID {
		m.set("activity_name", m.text("action"))
	}
	when, _ := time.Parse(time.RFC3339Nano, m.text("time")) // the shipper has checked it
	m.set("time", when.UnixMilli())
	m.set("metadata.version", ocsfVersion)
	m.set("metadata.product", object{"name": "slogtrail", "vendor_name": "slogtrail"})
	ocsfStatus(m)
	ocsfParties(m, class)
	if method := m.text("http.method"); slices.Contains(ocsfMethods, method) {
		m.texts("http.method", "http_request.http_method")
	}
	m.texts(
		"time", "metadata.original_time", "id", "metadata.uid", "action", "metadata.event_code", "level", "metadata.log_level",
		"requestId", "metadata.correlation_uid", "workspaceId", "metadata.tenant_uid", "msg", "message",
		"outcome", "status_code", "details.reason", "status_detail",
		"subject.id", "actor.user.uid", "subject.label", "actor.user.name", "subject.sessionId", "actor.session.uid",
		"http.path", "http_request.url.path", "http.userAgent", "http_request.user_agent",
	)
	m.integers("seq", "metadata.sequence", "http.status", "http_response.code")
}

var ocsfMethods = strings.Fields("CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT TRACE")

var entityActivities = map[verb]int{create: 1, read: 2, update: 3, remove: 4, enable: 8, disable: 9}

// ocsfClasses has the class of each family, and the ids of its activities.
var ocsfClasses = map[family]struct {
	uid        int
	activities map[verb]int
}{
	authentication: {classAuthentication, map[verb]int{logon: 1, logoff: 2, switchAccount: 7}},
	account: {classUserManagement, map[verb]int{
		create: 1, update: 2, remove: 3, enable: 4, disable: 5, lock: 6, unlock: 7, changePassword: 8, resetPassword: 9,
		enableMFA: 12, disableMFA: 13, grantPrivilege: 14, revokePrivilege: 15, grantRole: 16, revokeRole: 17,
	}},
	credential: {classEntityManagement, entityActivities},
	entity:     {classEntityManagement, entityActivities},
	api:        {classAPIActivity, map[verb]int{create: 1, read: 2, update: 3, remove: 4}},
}

// ocsfClass returns the class and the activity's id within it.
func ocsfClass(c class) (uid, activity int) {
	ocsf := ocsfClasses[c.family]
	return ocsf.uid, cmp.Or(ocsf.activities[c.verb], otherID)
}

func ocsfStatus(m move) {
	status, severity := 0, 1 // unknown, informational
	switch m.text("outcome") {
	case "success":
		status = 1
	case "failure":
		status, severity = 2, 2
	case "denied":
		status, severity = 2, 3
	}
	m.set("status_id", status)
	m.set("severity_id", severity)
}

// ocsfParties fills the objects that a class requires, each with a name or a uid.
func ocsfParties(m move, class int) {
	identify := func(path, uid, name, fallback string) {
		if uid != "" {
			m.set(path+".uid", uid)
		}
		if name != "" || uid == "" {
			m.set(path+".name", cmp.Or(name, fallback))
		}
	}
	subjectType := cmp.Or(m.text("subject.type"), "unknown")
	resource := parseName(m.text("action")).resource
	identify("actor.user", m.text("subject.id"), m.text("subject.label"), subjectType)
	hasAddress := m.address("src_endpoint.ip")
	switch class {
	case classAuthentication:
		hasTarget := m.text("target.id") != "" || m.text("target.label") != ""
		switch isAnothers := hasTarget && (resource == "impersonation" || m.text("action") == "session.revoke"); {
		case !isAnothers:
			identify("user", m.text("subject.id"), m.text("subject.label"), subjectType)
		case m.text("target.type") == "session": // it does not say whose
			identify("user", "", "", "unknown")
		default:
			identify("user", m.text("target.id"), m.text("target.label"), "unknown")
		}
		m.set("service.name", m.text("service"))
	case classUserManagement:
		identify("user", cmp.Or(m.text("target.id"), m.text("details.principalId")), m.text("target.label"), "unknown")
	case classEntityManagement:
		identify("entity", cmp.Or(m.text("target.id"), m.text("details.keyId")), cmp.Or(m.text("target.label"), m.text("details.label")), resource)
		m.set("entity.type", cmp.Or(m.text("target.type"), resource))
	case classAPIActivity:
		m.set("api.operation", m.text("action"))
		m.set("api.service.name", m.text("service"))
		if !hasAddress {
			m.set("src_endpoint.name", "unknown")
		}
	}
}
