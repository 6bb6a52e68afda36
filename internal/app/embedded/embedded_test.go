package embedded

import (
	"log/slog"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/slogtrail/slogtrail/internal/natsconn"
	. "github.com/slogtrail/slogtrail/internal/testkit"
)

func TestAClientInThisProcessOutlastsANewToken(t *testing.T) {
	var login atomic.Pointer[Login]
	login.Store(&Login{Token: "old"})
	s := Must(Start(Options{Dir: t.TempDir(), Listen: FreeAddr(t), Login: func() Login { return *login.Load() }, Log: slog.New(slog.DiscardHandler)}))
	defer s.Close()
	own := Must(natsconn.ConnectAs(s.Addr(), s.Connect))
	defer own.Close()

	login.Store(&Login{User: "u", Password: "new"})
	Check(t, own.ForceReconnect())
	Eventually(t, "it is connected again", func() bool { return own.Stats().Reconnects > 0 && own.IsConnected() })
	Connect(t, s.Addr(), nats.UserInfo("u", "new"))
	for _, wrong := range []nats.Option{nats.Token("old"), nats.UserInfo("u", "old"), nats.Name("no login")} {
		_, err := nats.Connect(s.Addr(), wrong)
		Fails(t, err, "Authorization Violation")
	}
}
