# The bundles that ship, made again with `make models`. Needs the sets ptbxl, chapman, ludb, ptbdb
# and nstdb in $(QRSTKIT_DATA), and the extra `train`. The runs go to build/.

MODELS := three-lead four-lead limb chest-patch

LEADS_OF_three-lead := I,II,V2
LEADS_OF_four-lead := I,II,V2,V6
LEADS_OF_limb := I,II
LEADS_OF_chest-patch := V1-V2,V2-V4,V4-V6

CAVEAT_OF_three-lead := V2 must be in its standard place. Limb electrodes on the torso were not tested.
CAVEAT_OF_four-lead := V2 and V6 must be in their standard places. Limb electrodes on the torso were not tested.
CAVEAT_OF_limb := Limb leads do not see the front-to-back axis, which the model infers from the shape of the beat.
CAVEAT_OF_chest-patch := Chest leads barely see the head-to-foot axis. The electrodes must be at V1, V2, V4 and V6.

# A record of chapman whose number divides by 3 is kept for testing.
CHAPMAN = $$(find $(QRSTKIT_DATA)/chapman -name 'JS*.hea' | sort | awk -F JS '$$NF % 3')

MODEL_TARGETS := $(MODELS:%=model-%)
.PHONY: models $(MODEL_TARGETS)

models: $(MODEL_TARGETS)

$(MODEL_TARGETS): model-%:
	@$(QRSTKIT) train $(addprefix $(QRSTKIT_DATA)/,ptbxl ludb ptbdb) $(CHAPMAN) \
		--leads $(LEADS_OF_$*) --noise $(QRSTKIT_DATA)/nstdb --out build/$* \
		--credit "Chapman-Shaoxing 12-lead ECG database (Zheng et al. 2020, PhysioNet), CC BY 4.0" \
		--credit "LUDB (Kalyakulina et al. 2020, PhysioNet), ODC-By 1.0" \
		--credit "PTB Diagnostic ECG Database (Bousseljot et al. 1995, PhysioNet), ODC-By 1.0" \
		--credit "MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark 1984, PhysioNet), ODC-By 1.0" \
		--caveat "Trained on resting 12-lead ECGs, mostly of adults, with no analogue front end. Not a medical device." \
		--caveat "$(CAVEAT_OF_$*)"
	$(QRSTKIT) quantize build/$* --out build/$*.qrst
	$(QRSTKIT) evaluate $(QRSTKIT_DATA)/ptbxl --model build/$*.qrst --store ptbxl_folds_9_10
	cp build/$*.qrst device_sim/bundles/
