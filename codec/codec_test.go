package codec_test

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/converter"
	"go.temporal.io/sdk/temporal"
	"google.golang.org/protobuf/proto"

	"github.com/entente-tx/entente/codec"
)

var oldKey, newKey = key(1), key(2)

func key(fill byte) string { return base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{fill}, 32)) }

func configured(t *testing.T, keys string) client.Options {
	var o client.Options
	require.NoError(t, codec.Configure(&o, keys))
	return o
}

func seal(t *testing.T, keys string) *commonpb.Payload {
	p, err := configured(t, keys).DataConverter.ToPayload("card 4111")
	require.NoError(t, err)
	return p
}

func open(t *testing.T, keys string, p *commonpb.Payload) error {
	var got string
	err := configured(t, keys).DataConverter.FromPayload(p, &got)
	if err == nil {
		assert.Equal(t, "card 4111", got)
	}
	return err
}

func TestRotation(t *testing.T) {
	before, after := seal(t, oldKey+","+newKey), seal(t, newKey+","+oldKey)
	require.NoError(t, open(t, oldKey, before), "the first key encrypts")
	require.NoError(t, open(t, oldKey+","+newKey, after), "a worker that is one step behind reads it")
	require.NoError(t, open(t, newKey+","+oldKey, before))
	require.ErrorIs(t, open(t, newKey, before), codec.ErrUnknownKey)
}

func TestPayloadsShowNothing(t *testing.T) {
	first, second := seal(t, oldKey), seal(t, oldKey)
	assert.NotEqual(t, first.GetData(), second.GetData())
	stored, err := proto.Marshal(first)
	require.NoError(t, err)
	assert.NotContains(t, string(stored), "card 4111")
	assert.NotContains(t, string(stored), "json/plain")
}

func TestAnyChangeIsNoticed(t *testing.T) {
	whole := seal(t, oldKey)
	for i := range whole.GetData() {
		flipped, cut := proto.CloneOf(whole), proto.CloneOf(whole)
		flipped.Data[i] ^= 1
		cut.Data = cut.GetData()[:i]
		require.Error(t, open(t, oldKey, flipped), "byte %d", i)
		require.Error(t, open(t, oldKey, cut), "length %d", i)
	}
}

func TestPlainPayloadsPass(t *testing.T) {
	plain, err := converter.GetDefaultDataConverter().ToPayload("card 4111")
	require.NoError(t, err)
	require.NoError(t, open(t, oldKey, plain))
}

// Histories outlive releases, so the format can never change.
func TestStoredPayloadStillOpens(t *testing.T) {
	data, err := base64.StdEncoding.DecodeString("D2LNYYNh+6GL7F2AQeU/HxttpDevSrpuy9iQ3H+usX0Ue/4ZV9RQOjLk5m95muk2M7YHySKyRcBDAnC6T1ECvxPVCtAfCwILspW6hOg+aFi2")
	require.NoError(t, err)
	require.NoError(t, open(t, oldKey, &commonpb.Payload{Data: data, Metadata: map[string][]byte{
		"encoding": []byte("binary/entente-aes-gcm"), "encryption-key-id": []byte("7f907d909106"),
	}}))
}

func TestFailuresAreEncrypted(t *testing.T) {
	failures := configured(t, oldKey).FailureConverter
	failure := failures.ErrorToFailure(temporal.NewApplicationErrorWithCause("card 4111", "Declined", errors.New("card 4222"), "card 4333"))
	stored, err := proto.Marshal(failure)
	require.NoError(t, err)
	assert.NotContains(t, string(stored), "card 4")
	assert.Regexp(t, "card 4111.*card 4222", failures.FailureToError(failure).Error())
}

func TestKeysAsPeopleSaveThem(t *testing.T) {
	require.NoError(t, open(t, "\uFEFF# since May\r\n"+newKey+"  # current\r\n\r\n"+oldKey+"\r\n", seal(t, oldKey)))

	for keys, want := range map[string]string{
		"# none\n":          "there is no codec key",
		oldKey + ",hunter2": "codec key 2 is not 32 bytes",
		oldKey[:24]:         "codec key 1 is not 32 bytes",
	} {
		_, err := codec.New(keys)
		require.ErrorContains(t, err, want)
		assert.NotContains(t, err.Error(), "hunter2")
	}
	c, err := codec.New(oldKey)
	require.NoError(t, err)
	assert.NotContains(t, fmt.Sprintf("%+v", c), "1 1 1")
	_, err = new(codec.Codec).Encode([]*commonpb.Payload{{}})
	require.ErrorContains(t, err, "no key")
}
