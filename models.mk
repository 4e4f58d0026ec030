# Today's models, made again with `make models`, in build/. It needs the extra `train`, and in
# $(QRSTKIT_DATA) the sets ptbxl (the whole of it), chapman, ludb, ptbdb and nstdb.
#
# A shipped name never changes its bits, and another processor may round otherwise. So nothing is
# copied into device_sim/bundles: a model that is to ship goes there by hand, under a new name.

MODELS := three-lead-v2 four-electrode three-electrode four-lead-v2 limb-v2 chest-patch-v2

LEADS_OF_three-lead-v2 := I,II,V2
LEADS_OF_four-electrode := V1-RA,V4-RA,V6-RA
LEADS_OF_three-electrode := V1-RA,V6-RA
LEADS_OF_four-lead-v2 := I,II,V2,V6
LEADS_OF_limb-v2 := I,II
LEADS_OF_chest-patch-v2 := V1-V2,V2-V4,V4-V6

# Each is as wide as fits 700,000 instructions and 64 kB of flash, or for the default 40 kB.
SIZE_OF_three-lead-v2 := --kernels 16 --epochs 600
SIZE_OF_four-electrode := --kernels 22 --epochs 600
SIZE_OF_three-electrode := --kernels 23 --epochs 400
SIZE_OF_four-lead-v2 := --kernels 21 --epochs 400
SIZE_OF_limb-v2 := --kernels 23 --epochs 250
SIZE_OF_chest-patch-v2 := --kernels 23 --epochs 400

ON_THE_ARM := RA was on the arm in all the data, and never on the torso.
ON_THE_LIMBS := Limb electrodes on the torso were not tested.
CAVEAT_OF_three-lead-v2 := V2 must be in its standard place. $(ON_THE_LIMBS)
CAVEAT_OF_four-electrode := V1, V4 and V6 must be in their standard places. $(ON_THE_ARM)
CAVEAT_OF_three-electrode := V1 and V6 must be in their standard places. $(ON_THE_ARM)
CAVEAT_OF_four-lead-v2 := V2 and V6 must be in their standard places. $(ON_THE_LIMBS)
CAVEAT_OF_limb-v2 := Limb leads do not see the front-to-back axis, which the model infers from the shape of the beat.
CAVEAT_OF_chest-patch-v2 := Chest leads barely see the head-to-foot axis. The electrodes must be at V1, V2, V4 and V6.

# A record of chapman whose number divides by 3 is kept for testing.
CHAPMAN = $$(find $(QRSTKIT_DATA)/chapman/ -name 'JS*.hea' | sort | awk -F JS '$$NF % 3')

MODEL_TARGETS := $(MODELS:%=model-%)
.PHONY: models $(MODEL_TARGETS)

models: $(MODEL_TARGETS)

$(MODEL_TARGETS): model-%:
	@$(QRSTKIT) train $(addprefix $(QRSTKIT_DATA)/,ptbxl ludb ptbdb) $(CHAPMAN) \
		--leads $(LEADS_OF_$*) --network deep $(SIZE_OF_$*) \
		--noise $(QRSTKIT_DATA)/nstdb --out build/$* \
		--credit "Chapman-Shaoxing 12-lead ECG database (Zheng et al. 2020, PhysioNet), CC BY 4.0" \
		--credit "LUDB (Kalyakulina et al. 2020, PhysioNet), ODC-By 1.0" \
		--credit "PTB Diagnostic ECG Database (Bousseljot et al. 1995, PhysioNet), ODC-By 1.0" \
		--credit "MIT-BIH Noise Stress Test Database (Moody, Muldrow and Mark 1984, PhysioNet), ODC-By 1.0" \
		--caveat "Trained on resting 12-lead ECGs, mostly of adults, with no analogue front end. Not a medical device." \
		--caveat "$(CAVEAT_OF_$*)"
	$(QRSTKIT) quantize build/$* --out build/$*.qrst
	$(QRSTKIT) evaluate $(QRSTKIT_DATA)/ptbxl --model build/$*.qrst --store ptbxl_folds_9_10
