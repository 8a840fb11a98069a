"""AWS's Python SDK as a JSON service: POST /<operation> with its arguments. Bytes travel as {"$bytes": base64}."""

import base64
import json
import logging
import traceback

import keyrings
from aws_cryptographic_material_providers.keystore import models as store_models
from aws_cryptographic_material_providers.mpl import models
from aws_encryption_sdk import CommitmentPolicy, EncryptionSDKClient
from aws_encryption_sdk.identifiers import AlgorithmSuite
from loopback import serve
from werkzeug.wrappers import Request, Response

# A failure goes back to the test, which may have expected it.
logging.disable()

committing = EncryptionSDKClient(commitment_policy=CommitmentPolicy.REQUIRE_ENCRYPT_ALLOW_DECRYPT)
legacy = EncryptionSDKClient(commitment_policy=CommitmentPolicy.FORBID_ENCRYPT_ALLOW_DECRYPT)


def materials(keyring, required_context_keys=None):
    manager = keyrings.providers.create_default_cryptographic_materials_manager(
        models.CreateDefaultCryptographicMaterialsManagerInput(keyring=keyrings.keyring(keyring))
    )
    if not required_context_keys:
        return manager
    return keyrings.providers.create_required_encryption_context_cmm(
        models.CreateRequiredEncryptionContextCMMInput(
            required_encryption_context_keys=required_context_keys, underlying_cmm=manager
        )
    )


def encrypt(keyring, plaintext, suite=0x0578, context=None, frame_length=4096, required_context_keys=None):
    algorithm = AlgorithmSuite.get_by_id(suite)
    message, _ = (committing if algorithm.is_committing() else legacy).encrypt(
        source=plaintext,
        materials_manager=materials(keyring, required_context_keys),
        algorithm=algorithm,
        encryption_context=context or {},
        frame_length=frame_length,
    )
    return message


def decrypt(keyring, message, context=None, required_context_keys=None):
    expected = {"encryption_context": context} if context else {}
    manager = materials(keyring, required_context_keys)
    plaintext, header = committing.decrypt(source=message, materials_manager=manager, **expected)
    return {"plaintext": plaintext, "context": header.encryption_context, "suite": header.algorithm.algorithm_id}


def create_table(store):
    return keyrings.key_store(**store).create_key_store(store_models.CreateKeyStoreInput()).table_arn


def create_key(store, id=None, context=None):
    request = store_models.CreateKeyInput(branch_key_identifier=id, encryption_context=context)
    return keyrings.key_store(**store).create_key(request).branch_key_identifier


def rotate_key(store, id):
    keyrings.key_store(**store).version_key(store_models.VersionKeyInput(branch_key_identifier=id))


def get_key(store, id, version=None):
    source = keyrings.key_store(**store)
    if version:
        request = store_models.GetBranchKeyVersionInput(branch_key_identifier=id, branch_key_version=version)
        found = source.get_branch_key_version(request).branch_key_materials
    else:
        request = store_models.GetActiveBranchKeyInput(branch_key_identifier=id)
        found = source.get_active_branch_key(request).branch_key_materials
    return {"version": found.branch_key_version, "key": found.branch_key, "context": found.encryption_context}


def get_beacon_key(store, id):
    request = store_models.GetBeaconKeyInput(branch_key_identifier=id)
    return keyrings.key_store(**store).get_beacon_key(request).beacon_key_materials.beacon_key


OPERATIONS = {
    f"/{f.__name__}": f for f in (encrypt, decrypt, create_table, create_key, rotate_key, get_key, get_beacon_key)
}


def from_json(value):
    return base64.b64decode(value["$bytes"]) if "$bytes" in value else value


def to_json(value):
    return {"$bytes": base64.b64encode(value).decode()}


@Request.application
def application(request):
    try:
        result = OPERATIONS[request.path](**json.loads(request.get_data(), object_hook=from_json))
        return Response(json.dumps(result, default=to_json))
    except Exception:
        return Response(traceback.format_exc(), status=500)


serve(application)
