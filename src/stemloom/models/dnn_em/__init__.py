"""DNN spectral models inside the EM framework (Nugraha, Liutkus and Vincent, 2018)."""
