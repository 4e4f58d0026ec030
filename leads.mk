# The lead models that ship, made again with `make lead-models`. Needs PTB-XL in $(QRSTKIT_DATA).

LEAD_MODELS := train/leads/models
LEAD_NETWORKS := ii-v2-v6 three-lead four-lead limb chest-patch

LEADS_OF_ii-v2-v6 := II,V2,V6
# models.mk names the leads of the others.
$(foreach name,three-lead four-lead limb chest-patch,$(eval LEADS_OF_$(name) = $$(LEADS_OF_$(name)-v3)))

LEAD_TARGETS := $(LEAD_NETWORKS:%=lead-model-%)
.PHONY: lead-models lead-model-linear $(LEAD_TARGETS)

lead-models: lead-model-linear $(LEAD_TARGETS)

lead-model-linear:
	$(QRSTKIT) leads fit $(QRSTKIT_DATA)/ptbxl --method linear --leads any \
		--out $(LEAD_MODELS)/linear.leads

$(LEAD_TARGETS): lead-model-%:
	$(QRSTKIT) leads fit $(QRSTKIT_DATA)/ptbxl --method lstm --leads $(LEADS_OF_$*) \
		--out $(LEAD_MODELS)/lstm-$*.leads
