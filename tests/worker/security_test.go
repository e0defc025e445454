package worker_test

import (
	"crypto/tls"
	"encoding/base64"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/client"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	"github.com/entente-tx/entente"
	"github.com/entente-tx/entente/codec"
	"github.com/entente-tx/entente/internal/testcert"
	"github.com/entente-tx/entente/tx"
)

// gateway puts TLS, and an API key if one is given, in front of the shared server.
func gateway(t *testing.T, config *tls.Config, apiKey string) (address string) {
	backend, err := grpc.NewClient(temporal(t).Address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	require.NoError(t, err)
	server := grpc.NewServer(grpc.Creds(credentials.NewTLS(config)), grpc.UnknownServiceHandler(func(_ any, stream grpc.ServerStream) error {
		header, _ := metadata.FromIncomingContext(stream.Context())
		if apiKey != "" && !slices.Contains(header.Get("authorization"), "Bearer "+apiKey) {
			return status.Error(codes.Unauthenticated, "bad API key")
		}
		// An empty message keeps every field that it doesn't know.
		var request, reply emptypb.Empty
		if err := stream.RecvMsg(&request); err != nil {
			return err
		}
		method, _ := grpc.MethodFromServerStream(stream)
		if err := backend.Invoke(metadata.NewOutgoingContext(stream.Context(), header), method, &request, &reply); err != nil {
			return err
		}
		return stream.SendMsg(&reply)
	}))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() {
		server.Stop()
		assert.NoError(t, backend.Close())
	})
	return listener.Addr().String()
}

// sharedClient reaches w's task queue on the shared server, past any gateway.
func sharedClient(t *testing.T, w running) *entente.Client {
	return entente.NewClient(temporal(t).Client(t), entente.ClientOptions{TaskQueue: w.ready["task-queue"]})
}

func TestSecureConnectionsToTemporal(t *testing.T) {
	t.Parallel()
	certs := testcert.New(t)
	ca := "--tls-ca-path=" + certs.CAFile
	refused := func(t *testing.T, address string, env, args []string, parts ...string) string {
		return fails(t, command(t, env, append(args, "--http-port=0", "--address="+address)...), 1, parts...)
	}
	t.Run("TLS, by flags", func(t *testing.T) {
		t.Parallel()
		address := gateway(t, certs.Config(tls.NoClientCert), "")
		commits(t, sharedClient(t, attached(t, nil, "--address="+address, ca)), newService(t, nil).saga("a"))
		refused(t, address, nil, []string{"--tls"}, "unknown authority", "--tls-ca-path")
		refused(t, address, nil, nil, "give --tls")
		refused(t, temporal(t).Address, nil, []string{ca}, "doesn't speak TLS")
	})
	t.Run("mTLS, by a profile", func(t *testing.T) {
		t.Parallel()
		address := gateway(t, certs.Config(tls.RequireAndVerifyClientCert), "")
		profile := write(t, fmt.Sprintf("[profile.prod]\naddress = %q\n[profile.prod.tls]\nserver_ca_cert_path = %q\nclient_cert_path = %q\nclient_key_path = %q\n",
			address, certs.CAFile, certs.CertFile, certs.KeyFile))
		w := start(t, command(t, nil, "--config-file="+profile, "--profile=prod", "--task-queue=mtls", "--http-port=0"))
		assert.Equal(t, address, w.ready["temporal"])
		commits(t, sharedClient(t, w), newService(t, nil).saga("a"))
		refused(t, address, nil, []string{ca}, "--tls-cert-path")
	})
	t.Run("API key, by variables", func(t *testing.T) {
		t.Parallel()
		address := gateway(t, certs.Config(tls.NoClientCert), "right-key")
		trust := "TEMPORAL_TLS_SERVER_CA_CERT_PATH=" + certs.CAFile
		w := attached(t, []string{trust, "TEMPORAL_API_KEY=right-key"}, "--address="+address)
		commits(t, sharedClient(t, w), newService(t, nil).saga("a"))
		line := refused(t, address, []string{trust, "TEMPORAL_API_KEY=wrong-key"}, nil, "refused our credentials", "TEMPORAL_API_KEY")
		assert.NotContains(t, line, "wrong-key")
	})
}

func TestPlantedSecretsShowNowhere(t *testing.T) {
	t.Parallel()
	const secret = "planted-7f3a9c"
	// Careless services repeat a request's headers in their answers.
	echo := func(code func(n int) int) answer {
		return func(w http.ResponseWriter, r *http.Request, n int) {
			w.WriteHeader(code(n))
			fmt.Fprintf(w, `{"you sent": %q}`, r.Header.Get("Authorization"))
		}
	}
	certs := testcert.New(t)
	s := unstartedService(t, map[string]answer{
		"/a": echo(func(n int) int { return map[bool]int{true: 503, false: 200}[n == 1] }),
		"/b": echo(func(int) int { return 409 }),
	})
	s.TLS = certs.Config(tls.RequireAndVerifyClientCert)
	s.StartTLS()
	other := newService(t, nil)
	hosts := write(t, fmt.Sprintf("%q: {headers: {Authorization: 'Bearer ${PAY}'}, ca: %q, cert: %q, key: %q}", s.host(), certs.CAFile, certs.CertFile, certs.KeyFile))
	w := attached(t, []string{"PAY=" + secret + "-host", "ENTENTE_API_TOKEN=" + secret + "-api", "TEMPORAL_API_KEY=" + secret + "-temporal"},
		"--address="+gateway(t, certs.Config(tls.NoClientCert), secret+"-temporal"), "--tls-ca-path="+certs.CAFile,
		"--hosts-file="+hosts, "--log-level=debug", "--log-format=json")

	plan := s.saga("a", "b")
	plan.Steps = append(other.saga("first").Steps, plan.Steps...)
	outcome, err := sharedClient(t, w).Run(t.Context(), plan, entente.RunOptions{})
	require.ErrorIs(t, err, tx.ErrAborted)
	assert.Equal(t, "Bearer "+secret+"-host", s.callsTo("/a/undo")[0].Get("Authorization"))
	assert.Empty(t, other.callsTo("/first")[0].Get("Authorization"), "another host got the credentials")

	code, served := get(t, http.DefaultClient, w.ready["http"]+"/v1/transactions/"+string(outcome.ID), "Authorization", "Bearer "+secret+"-api")
	require.Equal(t, http.StatusOK, code)
	metrics := w.await(t, "/metrics", http.StatusOK)
	require.Zero(t, w.Stop(t))
	assert.Contains(t, outcome.Reason, "you sent")
	assert.Regexp(t, `"transaction":"`+string(outcome.ID)+`".*"participant":"a"`, w.Stderr())
	for place, text := range map[string]string{
		"history": history(t, temporal(t).Client(t), outcome.ID), "status": served, "log": w.Output(), "metrics": metrics,
	} {
		assert.NotContains(t, text, secret, place)
	}
}

func TestTheCodecKeepsDataOutOfTheStore(t *testing.T) {
	t.Parallel()
	markers := []string{"planted-input", "planted-data", "planted-result", "planted-failure", "planted-refusal", "planted-reason"}
	key := base64.StdEncoding.EncodeToString([]byte(strings.Repeat("k", 32)))
	// The run without a key shows that the search finds what is there.
	for _, encrypted := range []bool{false, true} {
		t.Run(fmt.Sprint("encrypted=", encrypted), func(t *testing.T) {
			t.Parallel()
			s := newService(t, map[string]answer{
				"/a": func(w http.ResponseWriter, _ *http.Request, _ int) { fmt.Fprint(w, `"planted-result"`) },
				"/b": func(w http.ResponseWriter, _ *http.Request, _ int) {
					http.Error(w, "planted-failure", http.StatusInternalServerError)
				},
				"/a/undo": func(w http.ResponseWriter, _ *http.Request, _ int) {
					http.Error(w, "planted-refusal", http.StatusConflict)
				},
			})
			data := t.TempDir()
			args, options := []string{"--data=" + data}, client.Options{}
			if encrypted {
				args = append(args, "--codec-key-file="+write(t, key))
				require.NoError(t, codec.Configure(&options, key))
			}
			w := embedding(t, nil, args...)
			raw := dial(t, w.ready["temporal"], options)
			c := entente.NewClient(raw, entente.ClientOptions{DataConverter: options.DataConverter})

			plan := s.saga("a", "b")
			plan.Steps[0].Data, plan.Retry.Attempts = tx.JSON("planted-data ${input}"), 2
			outcome, err := c.Run(t.Context(), plan, entente.RunOptions{ID: "secretive", Input: tx.JSON("planted-input")})
			require.ErrorIs(t, err, tx.ErrAttention)
			assert.Contains(t, outcome.Attention, "planted-refusal", "whoever has the key reads it all")
			run := c.Transaction("secretive")
			require.NoError(t, run.Resolve(t.Context(), "a", tx.AsDone, entente.RepairOptions{By: "test", Reason: "planted-reason"}))
			outcome, err = run.Wait(t.Context())
			require.ErrorIs(t, err, tx.ErrAborted)
			assert.Contains(t, outcome.Reason, "planted-failure")

			stored, disk := history(t, raw, "secretive"), ""
			require.Zero(t, w.Stop(t))
			files, _ := filepath.Glob(filepath.Join(data, "*"))
			for _, file := range files {
				content, err := os.ReadFile(file)
				require.NoError(t, err)
				disk += string(content)
			}
			for _, marker := range markers {
				assert.Equal(t, !encrypted, strings.Contains(stored, marker), "%s in the history", marker)
				assert.Equal(t, !encrypted, strings.Contains(disk, marker), "%s on disk", marker)
			}
		})
	}
}

func TestOnlyAllowedHostsAreCalled(t *testing.T) {
	t.Parallel()
	allowed, other := newService(t, nil), newService(t, nil)
	c := attached(t, nil, "--allow-host="+allowed.host()).client(t)
	commits(t, c, allowed.saga("a"))

	outcome, err := c.Run(t.Context(), other.saga("a"), entente.RunOptions{})
	require.ErrorIs(t, err, tx.ErrAborted)
	assert.Contains(t, outcome.Reason, "allow")
	assert.Empty(t, other.callsTo("/a"))
}

func TestHTTPSBeyondLoopbackNeedsTheTokenAndKeepsTemporalIn(t *testing.T) {
	t.Parallel()
	certs := testcert.New(t)
	w := embedding(t, nil, "--listen=0.0.0.0", "--api-token-file="+write(t, "sesame\r\n"), "--http-cert-file="+certs.CertFile, "--http-key-file="+certs.KeyFile)
	assert.Regexp(t, `^127\.0\.0\.1:`, w.ready["temporal"])
	base := w.ready["http"]
	require.Regexp(t, `^https://127\.0\.0\.1:`, base)
	https := &http.Client{Transport: &http.Transport{TLSClientConfig: certs.Config(tls.NoClientCert)}}

	code, _ := get(t, https, base+"/healthz")
	assert.Equal(t, http.StatusOK, code)
	code, _ = get(t, http.DefaultClient, strings.Replace(base, "https", "http", 1)+"/healthz")
	assert.NotEqual(t, http.StatusOK, code)
	for token, want := range map[string]int{"": http.StatusUnauthorized, "Bearer other": http.StatusUnauthorized, "Bearer sesame": http.StatusNotFound} {
		code, _ = get(t, https, base+"/v1/transactions/none", "Authorization", token)
		assert.Equal(t, want, code, token)
	}
}
