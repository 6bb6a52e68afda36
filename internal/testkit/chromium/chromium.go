// Package chromium starts a browser for tests. It is apart from testkit because it is slow to link.
package chromium

import (
	"context"
	"os"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/slogtrail/slogtrail/internal/testkit"
)

// Allocator returns a context in which chromedp starts a real, headless browser.
func Allocator(t testing.TB) context.Context {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(testkit.Program(t, "Chromium", "chromium", "chromium-browser", "google-chrome")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"), // it talks to nothing else
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),                             // as root it does not start otherwise
	)
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	return ctx
}
